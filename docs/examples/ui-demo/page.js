/* global document, location */
import { ProgressFeed } from './ui/index.js';

const { port1, port2 } = new MessageChannel();
document.querySelector('qhttp-progress').feed = new ProgressFeed(port1);

// In Electron, port2 would go to the main process. Here a WebSocket carries its messages.
const socket = new WebSocket(`ws://${location.host}`);
socket.onopen = () => (port2.onmessage = ({ data }) => socket.send(JSON.stringify(data)));
socket.onmessage = ({ data }) => port2.postMessage(JSON.parse(data));
socket.onclose = () => document.querySelector('qhttp-progress').feed.close();

for (const button of document.querySelectorAll('button')) button.onclick = () => port1.postMessage(button.id);
