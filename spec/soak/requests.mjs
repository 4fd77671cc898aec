import { Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { createClient, QHttp } from 'qhttp-ts';
import { bodyOf, HTTP2 } from './content.mjs';

const retry = { limit: 2, maxDelay: 5 };

/** One long-lived queue runs under each of these, all at once. */
const QUEUES = [
  {},
  { retry },
  { decompress: true },
  { followRedirects: true, cookieJar: true },
  { pipelining: 16 },
  { pipelining: 8, decompress: true },
  { pipelining: 16, followRedirects: true, cookieJar: true, retry },
  { continueOnError: false },
  { concurrency: 8 },
  { concurrency: 16, followRedirects: true, cookieJar: true, decompress: true, retry },
  { concurrency: 4, continueOnError: false },
  { ...HTTP2 },
  { ...HTTP2, concurrency: 16, followRedirects: true, cookieJar: true, decompress: true },
];

/** And beside them, one long-lived `createClient` under each of these. */
const CLIENTS = [{ retry: 0 }, { cookieJar: true, retry }, { ...HTTP2, retry: { limit: 8, maxDelay: 5 } }];

const MAX_BATCH = 250;

const nameOf = (front, options) =>
  `${front}: ${
    Object.keys(options)
      .filter((key) => key !== 'tls' && options[key] !== 0)
      .join(', ')
      .replace('continueOnError', 'stops at an error') || 'plain'
  }`;

function queueLane(urls, options, tally) {
  const headers = options.pipelining ? { 'x-pipelining': 'on' } : {};
  const url = options.http2 ? urls.queueHttp2 : urls.queue;
  const http = new QHttp(url, { continueOnError: true, idleTimeout: 3000, headers, ...options });
  let lastFinished = 0;
  http.on('requestFinished', (id) => {
    if (id <= lastFinished) tally.outOfOrder++;
    lastFinished = id;
  });
  return {
    name: nameOf('QHttp', options),
    options,
    sent: 0,
    call: (method, path, given) => http.wait(http[method](path, given)),
    close: () => http.wait(http.close()),
  };
}

function clientLane(urls, options) {
  const client = createClient(options.http2 ? urls.clientHttp2 : urls.client, {
    idleTimeout: 3000,
    proxy: null,
    ...options,
  });
  async function call(method, path, given, id) {
    // Over HTTP/2 its relay cuts whole connections, which only requests that may be sent again can outlive.
    if (method !== 'get' || given.to || id % 6 !== 1)
      return client[options.http2 && method === 'post' ? 'put' : method](path, given);
    const { header, body } = await client.stream(path);
    return { header, body: await buffer(body) };
  }
  return { name: nameOf('createClient', options), options: { followRedirects: true, ...options }, sent: 0, call };
}

export function createLanes(urls, tally) {
  return [
    ...QUEUES.map((options) => queueLane(urls, options, tally)),
    ...CLIENTS.map((options) => clientLane(urls, options)),
  ];
}

/** Gives the name of the count that the answer belongs to. */
async function send({ call, options }, id) {
  const path = `/request/${id}${options.followRedirects && id % 500 === 1 ? '/moved' : ''}`;
  const chunks = [];
  const write = (chunk, _encoding, callback) => setImmediate(callback, null, chunks.push(chunk));
  // A client destroys its `to` on failure, which the call's rejection reports.
  const to = id % 5 === 0 ? new Writable({ write }).on('error', () => {}) : null;
  const method = { 7: 'post', 8: 'put' }[id % 40] ?? 'get';
  const { header, body } = await call(method, path, { to, data: method === 'get' ? null : bodyOf(id) }, id);
  if (header.majorVersion() !== (options.http2 ? 2 : 1)) return 'wrongProtocol';
  return Buffer.concat([body, ...chunks]).equals(bodyOf(id)) ? 'succeeded' : 'wrong';
}

/** Sends requests `from` to `from + count`. One that an earlier failure cleared from the queue is queued again. */
export async function sendAll(lanes, { from, count }, tally) {
  // Small enough that every lane gets some.
  const batch = Math.min(MAX_BATCH, Math.max(1, Math.floor(count / lanes.length)));
  let next = from;
  const runLane = async (lane) => {
    const cleared = [];
    const clears = lane.options.continueOnError === false;
    while (next < from + count || cleared.length > 0) {
      const ids = cleared.splice(0);
      for (; ids.length < batch && next < from + count; lane.sent++) ids.push(next++);
      const settle = (id) =>
        send(lane, id).then(
          (outcome) => tally[outcome]++,
          (error) =>
            clears && error.code === 'Aborted' ? cleared.push(id) : tally.fail(id, error.code ?? error.message),
        );
      await Promise.all(ids.map(settle));
    }
  };
  await Promise.all(lanes.map(runLane));
}
