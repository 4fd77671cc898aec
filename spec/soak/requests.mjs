import { Writable } from 'node:stream';
import { QHttp } from 'qhttp-ts';
import { bodyOf } from './content.mjs';

/** One long-lived client runs under each of these, all at once. */
const LANES = [
  {},
  { retry: { limit: 2, maxDelay: 5 } },
  { decompress: true },
  { followRedirects: true, cookieJar: true },
  { pipelining: 16 },
  { pipelining: 8, decompress: true },
  { pipelining: 16, followRedirects: true, cookieJar: true, retry: { limit: 2, maxDelay: 5 } },
  { continueOnError: false },
];

const BATCH = 250;

export function createLanes(url) {
  return LANES.map((options) => {
    const headers = options.pipelining ? { 'x-pipelining': 'on' } : {};
    return { options, http: new QHttp(url, { continueOnError: true, idleTimeout: 3000, headers, ...options }) };
  });
}

async function send({ http, options }, id) {
  const path = `/request/${id}${options.followRedirects && id % 500 === 1 ? '/moved' : ''}`;
  const chunks = [];
  const write = (chunk, _encoding, callback) => setImmediate(callback, null, chunks.push(chunk));
  const to = id % 5 === 0 ? new Writable({ write }) : null;
  const method = { 7: 'post', 8: 'put' }[id % 40] ?? 'get';
  const { body } = await http.wait(http[method](path, { to, data: method === 'get' ? null : bodyOf(id) }));
  return Buffer.concat([body, ...chunks]).equals(bodyOf(id));
}

/** Sends requests `from` to `from + count`. One that an earlier failure cleared from the queue is queued again. */
export async function sendAll(lanes, { from, count }, tally) {
  let next = from;
  const runLane = async (lane) => {
    const cleared = [];
    while (next < from + count || cleared.length > 0) {
      const ids = cleared.splice(0);
      while (ids.length < BATCH && next < from + count) ids.push(next++);
      const settle = (id) =>
        send(lane, id).then(
          (isRight) => tally[isRight ? 'succeeded' : 'wrong']++,
          (error) => (error.code === 'Aborted' ? cleared.push(id) : tally.fail(id, error.code)),
        );
      await Promise.all(ids.map(settle));
    }
  };
  await Promise.all(lanes.map(runLane));
}
