// A client with no network, so that the time and the memory are those of its waiting calls.
import { createClient } from 'qhttp-ts';
import { dispatcher, heapUsed } from './stubbed-queue.mjs';

export default function (url) {
  const api = createClient(url, { dispatcher });
  const fill = (count) => Array.from({ length: count }, (_, at) => api.get(`/items/${at}`, { priority: at % 7 }));
  async function finish(calls) {
    for (const call of calls) if ((await call).status !== 204) throw new Error('A call got the wrong answer');
  }
  return {
    drain: (count) => finish(fill(count)),
    async bytesEach(count) {
      const before = heapUsed();
      const calls = fill(count);
      const bytes = (heapUsed() - before) / count;
      await finish(calls);
      return bytes;
    },
  };
}
