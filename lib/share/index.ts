export type { SharePort } from './port.js';
export { type ShareOptions, shareProgress } from './share.js';
export type { TaskbarWindow } from './taskbar.js';
