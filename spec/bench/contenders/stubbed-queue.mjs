// A QHttp with no network, so that the time and the memory are the queue's own.
import { AsyncLocalStorage } from 'node:async_hooks';
import { QHttp } from 'qhttp-ts';
import { listenToAll } from './qhttp.mjs';

export const dispatcher = {
  dispatch(_options, handler) {
    const controller = { abort() {}, pause() {}, resume() {} };
    handler.onRequestStart(controller);
    handler.onResponseStart(controller, 204, {}, '');
    handler.onResponseEnd(controller, {});
  },
};

export const heapUsed = () => (globalThis.gc(), process.memoryUsage().heapUsed);

export default function (url) {
  function fill(count) {
    const client = listenToAll(new QHttp(url, { dispatcher }));
    for (let queued = 0; queued < count; queued++) client.get(`/items/${queued}`);
    return client;
  }
  return {
    async drain(count) {
      let finished = 0;
      await fill(count)
        .on('requestFinished', () => finished++)
        .wait();
      if (finished !== count) throw new Error(`${finished} of ${count} commands finished`);
    },
    bytesEach(count, hasContext) {
      const before = heapUsed();
      const client = hasContext ? new AsyncLocalStorage().run({ user: 'ann' }, fill, count) : fill(count);
      const bytes = (heapUsed() - before) / count;
      client.destroy();
      return bytes;
    },
  };
}
