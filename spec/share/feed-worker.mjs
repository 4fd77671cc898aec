// Pauses the first item at 400 bytes, resumes it, and exits when it has finished.
import { parentPort, workerData } from 'node:worker_threads';
import { ProgressFeed } from 'qhttp-ts/ui';

const feed = new ProgressFeed(workerData.port ?? parentPort);
let step = 'pause';

feed.subscribe(({ items: [item] }) => {
  if (step === 'pause' && item?.done === 400) {
    step = 'resume';
    feed.pause(item.id);
  } else if (step === 'resume' && item.state === 'paused') {
    step = 'finish';
    parentPort.postMessage(`paused at ${item.done}`);
    feed.resume(item.id);
  } else if (step === 'finish' && item.state === 'finished') {
    step = 'exit';
    parentPort.postMessage(`finished at ${item.done}`);
    // With the feed closed, nothing keeps the worker alive.
    feed.close();
  }
});
