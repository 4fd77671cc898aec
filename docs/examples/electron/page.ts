import { ProgressFeed } from 'qhttp-ts/ui';
import type { Downloader } from './preload.js';

declare const downloader: Downloader;

for (const element of document.querySelectorAll('qhttp-progress')) {
  const { port1, port2 } = new MessageChannel();
  window.postMessage(element.id, '*', [port2]);
  element.feed = new ProgressFeed(port1);
  element.labels = { empty: `No ${element.id}`, list: `List of ${element.id}` };
}

const form = document.querySelector('form')!;
const input = document.querySelector('input')!;

form.addEventListener('submit', async (event) => {
  event.preventDefault();
  try {
    await downloader[event.submitter?.id === 'upload' ? 'upload' : 'download'](input.value);
    form.reset();
  } catch {
    input.setCustomValidity('Enter an address that starts with http:// or https://');
    input.reportValidity();
  }
});
input.addEventListener('input', () => input.setCustomValidity(''));
