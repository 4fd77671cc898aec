// The layers that an option switches on. A program that uses none never loads them.
export { sendBearer } from './bearer.js';
export { callBeforeSend } from './before-send.js';
export { keepCookies } from './cookies.js';
export { decodeBodies } from './decode.js';
export { useProxy } from './proxy.js';
export { followRedirects } from './redirect.js';
export { retryFaults } from './retry.js';
