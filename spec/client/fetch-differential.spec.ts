// Random uses of fetch, each run on Node's and on ours, must have the same outcome. `SEED` and `RUNS` try others.
import { assert } from 'chai';
import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { fetch as ourFetch } from '../../lib/index.js';
import { setProxyEnvironment } from '../support/proxies.js';
import { runsOf } from '../support/runs.js';
import { serve } from '../support/servers.js';
import { pattern, serveRoutes, streamOf } from './fetch-support.js';
import { apiOn } from './support.js';

const hashOf = (bytes, algorithm = 'sha256', encoding = 'base64') =>
  createHash(algorithm).update(bytes).digest(encoding);
const summary = (bytes) => `${bytes.byteLength} ${hashOf(Buffer.from(bytes))}`;
const outcomeOf = (promise) => promise.catch((error) => `rejects: ${error.name ?? error}`);
const keyOf = (table) => fc.constantFrom(...Object.keys(table));
const sizes = fc.constantFrom(0, 1, 7, 1000, 65_536, 65_537, 200_000);
const post = (body, more?) => ({ method: 'POST', body, duplex: 'half', ...more });

/** Runs `use(fetch, plan)` on Node's fetch, on ours and on a client's. */
async function compare(plans, runs, use) {
  const fetches = [ourFetch, apiOn(undefined, { retry: 0 }).fetch];
  const property = fc.asyncProperty(plans, async (plan) => {
    const expected = await outcomeOf(use(globalThis.fetch, plan));
    for (const fetch of fetches) assert.deepEqual(await outcomeOf(use(fetch, plan)), expected);
  });
  await fc.assert(property, { ...runsOf(22, runs), includeErrorInReport: true });
}

const halves = (bytes) => [bytes.subarray(0, bytes.length >> 1), bytes.subarray(bytes.length >> 1)];

const BODIES = {
  none: () => null,
  text: (bytes) => `é${bytes}`,
  bytes: (bytes) => bytes,
  view: (bytes) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length >> 1),
  blob: (bytes) => new Blob(halves(bytes), { type: 'text/csv' }),
  query: (bytes) => new URLSearchParams({ 'a b': String(bytes) }),
  stream: (bytes) => streamOf('a', ...halves(bytes)),
  byteStream: (bytes) => new Blob(['a', bytes]).stream(),
  // With no empty chunk, at which Node 20's own `Request` stalls.
  readable: (bytes) => Readable.from([Buffer.from('a'), Buffer.from(`b${bytes}`)]),
  failing: () => new ReadableStream({ pull: (controller) => controller.error(new RangeError()) }),
  halfRead: async () => {
    const stream = streamOf('a', 'b');
    const reader = stream.getReader();
    await reader.read();
    reader.releaseLock();
    return stream;
  },
};

async function drain(reader, makeView = () => undefined) {
  const chunks = [];
  for (let step; !(step = await reader.read(makeView())).done;) chunks.push(step.value);
  await reader.closed;
  return summary(Buffer.concat(chunks));
}

/** Each gives what it has seen. How the bytes were cut into chunks is no part of that. */
const READERS = {
  text: async (response) => summary(Buffer.from(await response.text())),
  json: (response) => response.json(),
  arrayBuffer: async (response) => summary(await response.arrayBuffer()),
  blob: async (response) => response.blob().then(async (blob) => [blob.type, summary(await blob.arrayBuffer())]),
  reader: ({ body }) => drain(body.getReader()),
  byob: ({ body }) => drain(body.getReader({ mode: 'byob' }), () => new Uint8Array(5000)),
  iterator: async ({ body }) => summary(Buffer.concat(await Readable.from(body).toArray())),
  piped: ({ body }) => drain(body.pipeThrough(new TransformStream()).getReader()),
  tee: ({ body }) => Promise.all(body.tee().map((branch) => drain(branch.getReader()))),
  async teeAndCancel({ body }) {
    const [one, other] = body.tee();
    one.cancel().catch(() => {});
    return drain(other.getReader());
  },
  clone: (response) => Promise.all([response.clone(), response].map(READERS.arrayBuffer)),
  cloneFirst: async (response) => [await READERS.text(response.clone()), await READERS.byob(response)],
  async twoReaders({ body }) {
    const first = body.getReader({ mode: 'byob' });
    const { value } = await first.read(new Uint8Array(1));
    first.releaseLock();
    return [[...value], await drain(body.getReader())];
  },
  lock: async ({ body }) => void body.getReader(),
  cancel: ({ body }) => body.cancel(),
};

function serveBodies() {
  return serve(({ url }, response) => {
    const { size, framing, end } = Object.fromEntries(new URL(url, 'http://localhost').searchParams);
    const plain = pattern(Number(size));
    const bytes = framing === 'gzip' ? gzipSync(plain) : plain;
    response.setHeader('Content-Type', 'Text/Plain; charset=UTF-8');
    if (framing === 'gzip') response.setHeader('Content-Encoding', 'gzip');
    if (framing === 'length') response.setHeader('Content-Length', bytes.length + (end === 'whole' ? 0 : 1));
    response.flushHeaders();
    for (const half of halves(bytes)) response.write(half);
    if (end === 'whole') response.end();
    if (end === 'cut') response.socket.end();
  });
}

describe("fetch, in random uses beside Node's", function () {
  this.timeout(120_000);
  beforeEach(() => setProxyEnvironment());

  it('sends the same, through redirects too', async () => {
    const { url } = await serveRoutes();
    const plans = fc
      .record({
        method: fc.constantFrom('POST', 'put', 'PATCH', 'DELETE', 'GET'),
        kind: keyOf(BODIES),
        size: sizes,
        isInRequest: fc.boolean(),
        headers: fc.subarray([
          ['Host', 'other.example'],
          ['Content-Type', 'a/b'],
          ['Range', 'bytes=0-'],
        ]),
        hops: fc.array(fc.constantFrom(301, 302, 303, 307, 308), { maxLength: 2 }),
        redirect: fc.constantFrom('follow', 'follow', 'follow', 'manual', 'error'),
      })
      // Ours follows these with a GET, where Node's fails if the body was a stream.
      .filter(({ method, kind, hops }) => !(method === 'POST' && hops[0] < 303 && /stream|readable/i.test(kind)))
      // Node 20's detaches bytes as it sends them, and then cannot send them again.
      .filter(({ kind, hops }) => hops.length === 0 || !['bytes', 'view'].includes(kind));
    await compare(plans, 60, async (fetch, { method, kind, size, isInRequest, headers, hops, redirect }) => {
      const path = hops.reduceRight((to, code) => `/redirect?${new URLSearchParams({ code, to })}`, '/echo');
      const init = post(await BODIES[kind](pattern(size)), { method, headers, redirect });
      const request = isInRequest ? new Request(url + path, init) : null;
      const answer = request ? fetch(request) : fetch(url + path, init);
      // Under 'error', Node's locks a stream only when it starts to send it.
      const atOnce = request ? request.bodyUsed : redirect === 'error' || init.body?.locked;
      const response = await answer;
      const seen = [atOnce, response.status, response.url, response.redirected];
      if (!response.ok) return [...seen, await response.text()];
      const got = await response.json();
      const fields = ['host', 'content-type', 'content-length', 'range'].map((name) => got.headers[name]);
      const encodings = got.headers.range && got.headers['accept-encoding'].split(',')[0];
      return [...seen, got.method, fields, encodings, summary(Buffer.from(got.body))];
    });
  });

  it('gives the same to any two readers in turn', async () => {
    const { url } = await serveBodies();
    const plans = fc.record({
      size: sizes,
      framing: fc.constantFrom('length', 'chunks', 'gzip'),
      readers: fc.tuple(keyOf(READERS), keyOf(READERS)),
    });
    await compare(plans, 80, async (fetch, { readers, ...answer }) => {
      const response = await fetch(`${url}/?${new URLSearchParams({ ...answer, end: 'whole' })}`);
      const seen = [];
      for (const name of readers) {
        seen.push(await outcomeOf((async () => READERS[name](response))()), response.bodyUsed);
      }
      return seen;
    });
  });

  it('fails every reader the same way at a cut, and at an abort', async () => {
    const { url } = await serveBodies();
    const plans = fc.record({
      size: sizes,
      framing: fc.constantFrom('length', 'chunks'),
      end: fc.constantFrom('cut', 'never'),
      reader: keyOf(READERS).filter((name) => name !== 'lock' && name !== 'cancel'),
    });
    await compare(plans, 40, async (fetch, { reader, ...answer }) => {
      const controller = new AbortController();
      const response = await fetch(`${url}/?${new URLSearchParams(answer)}`, { signal: controller.signal });
      const reading = READERS[reader](response);
      if (answer.end === 'never') controller.abort();
      return reading;
    });
  });

  it('judges integrity the same way', async () => {
    const { url } = await serveRoutes();
    const digests = fc
      .tuple(fc.constantFrom('sha256', 'sha384', 'sha512', 'md5'), fc.constantFrom('text', 'other'), fc.boolean())
      .map(([name, text, isForUrls]) => `${name}-${hashOf(text, name, isForUrls ? 'base64url' : 'base64')}`);
    const plans = fc.tuple(
      fc.constantFrom('fields', 'gzip', 'redirect?to=/fields'),
      fc.array(digests, { minLength: 1, maxLength: 2 }),
    );
    await compare(plans, 30, async (fetch, [path, list]) =>
      (await fetch(`${url}/${path}`, { integrity: list.join(' ') })).text(),
    );
  });
});
