/* global document, location */
import { ProgressFeed } from './ui/index.js';

/** Shows the list that the server has under `path` in a section of the page. Gives the port. */
function connect(section, path) {
  const { port1, port2 } = new MessageChannel();
  const element = section.querySelector('qhttp-progress');
  element.feed = new ProgressFeed(port1);

  // In Electron, port2 would go to the main process. Here a WebSocket carries its messages.
  const socket = new WebSocket(`ws://${location.host}${path}`);
  socket.onopen = () => (port2.onmessage = ({ data }) => socket.send(JSON.stringify(data)));
  socket.onmessage = ({ data }) => port2.postMessage(JSON.parse(data));
  socket.onclose = () => element.feed.close();

  const add = section.querySelector('button');
  element.feed.subscribe(({ connected }) => (add.disabled = !connected));
  // A double click, or a key that is held, is one press.
  add.onclick = ({ detail }) => detail <= 1 && port1.postMessage('add');
  add.onkeydown = (event) => void (event.repeat && event.key === 'Enter' && event.preventDefault());
  return port1;
}

const downloads = document.querySelector('section');
connect(downloads, '/downloads').addEventListener('message', ({ data }) => {
  if (data !== 'has uploads') return;
  const uploads = document.querySelector('template').content.querySelector('section');
  downloads.after(uploads);
  connect(uploads, '/uploads');
});
