import { ProgressFeed } from 'qhttp-ts/ui';
import type { Downloader } from './preload.js';

declare const downloader: Downloader;

const { port1, port2 } = new MessageChannel();
window.postMessage('progress', '*', [port2]);
document.querySelector('qhttp-progress')!.feed = new ProgressFeed(port1);

const form = document.querySelector('form')!;
const input = document.querySelector('input')!;

form.addEventListener('submit', async (event) => {
  event.preventDefault();
  try {
    await downloader.add(input.value);
    form.reset();
  } catch {
    input.setCustomValidity('Enter an address that starts with http:// or https://');
    input.reportValidity();
  }
});
input.addEventListener('input', () => input.setCustomValidity(''));
