export { request, type RequestOptions } from './request.js';
