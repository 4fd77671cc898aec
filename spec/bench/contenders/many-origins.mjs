// A client whose `lookup` gives every name the address of the one server, so that each name is an origin.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { createClient } from 'qhttp-ts';
import { checkSmall } from '../harness/content.mjs';
import { heapUsed } from './stubbed-queue.mjs';

const CALLS_AN_ORIGIN = 10;

const lookup = (_name, { all }, callback) =>
  all ? callback(null, [{ address: '127.0.0.1', family: 4 }]) : callback(null, '127.0.0.1', 4);

export default async function (url) {
  const { port } = new URL(url);
  const silent = createServer((socket) => socket.resume().on('error', () => {})).listen(0, '127.0.0.1');
  await once(silent, 'listening');

  return {
    /** Asks for `stalled` calls to an origin that never answers, and behind them for `count` others, which it awaits. */
    async crawl(count, stalled = 0) {
      const perOrigin = { concurrency: 2, requestsPerSecond: 10_000 };
      const api = createClient({ lookup, concurrency: 64, perOrigin, idleTimeout: 0 });
      const before = heapUsed();
      let ended = 0;
      for (let at = 0; at < stalled; at++) {
        api.get(`http://127.0.0.1:${silent.address().port}/`, { priority: 1 }).catch(() => ended++);
      }
      const urlOf = (at) => `http://site-${Math.floor(at / CALLS_AN_ORIGIN)}.test:${port}/small`;
      const calls = Array.from({ length: count }, (_, at) => api.get(urlOf(at)).then(({ body }) => checkSmall(body)));
      const waitingBytes = heapUsed() - before;
      await Promise.all(calls);
      calls.length = 0;
      if (ended > 0) throw new Error('A call to the silent origin has ended');
      const keptBytes = heapUsed() - before;
      api.destroy();
      return { waitingBytes, keptBytes };
    },
  };
}
