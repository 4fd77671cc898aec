// One table of cases, run on Node's fetch and on ours. docs/fetch.md lists the ones that differ.
import { assert } from 'chai';
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { fetch as ourFetch } from '../../lib/index.js';
import { setProxyEnvironment } from '../support/proxies.js';
import { refusedPort, serve } from '../support/servers.js';
import { closed, pattern, rejection, serveRoutes, streamOf } from './fetch-support.js';

const echo = async (promise) => (await promise).json();
const nameOf = async (promise) => (await rejection(promise)).name;
const outcomeOf = (promise) =>
  promise.then(
    ({ status }) => status,
    ({ name }) => name,
  );
const post = (body, more?) => ({ method: 'POST', body, duplex: 'half', ...more });

async function sent(promise) {
  const { method, headers, body } = await echo(promise);
  return [method, headers['content-type'], headers['content-length'], body];
}

const TEXT = 'text/plain;charset=UTF-8';
const FORM = 'application/x-www-form-urlencoded;charset=UTF-8';

/** What is sent for each kind of body: its type, length and text. */
const BODIES = {
  'a string': [() => 'é', TEXT, '2', 'é'],
  'an empty string': [() => '', TEXT, '0', ''],
  'a Buffer': [() => Buffer.from('abc'), undefined, '3', 'abc'],
  'part of an array': [() => new DataView(Uint8Array.of(97, 98, 99).buffer, 1, 1), undefined, '1', 'b'],
  'an ArrayBuffer': [() => Uint8Array.of(97).buffer, undefined, '1', 'a'],
  'a Blob': [() => new Blob(['ab'], { type: 'text/csv' }), 'text/csv', '2', 'ab'],
  URLSearchParams: [() => new URLSearchParams({ a: 'b c' }), FORM, '5', 'a=b+c'],
  'a number': [() => 42, TEXT, '2', '42'],
  'a web stream': [() => streamOf('a', 'b'), undefined, undefined, 'ab'],
  'a Readable': [() => Readable.from([Buffer.from('a'), Buffer.from('b')]), undefined, undefined, 'ab'],
  'no body': [() => undefined, undefined, '0', ''],
};

/** Arguments that both refuse with a TypeError, before anything is sent. */
const MISUSES = {
  'a relative URL': () => ['/echo'],
  'another scheme': (url) => [url.replace('http', 'ftp')],
  'a login in the URL': (url) => [url.replace('//', '//ann:secret@')],
  'a GET with a body': (url) => [url, { body: 'a' }],
  'a method that is no word': (url) => [url, { method: 'A B' }],
  CONNECT: (url) => [url, { method: 'CONNECT' }],
  'a line break in a header': (url) => [url, { headers: { a: 'b\r\nc: d' } }],
  'a bad header name': (url) => [url, { headers: { 'a b': 'c' } }],
  'an unknown redirect mode': (url) => [url, { redirect: 'never' }],
  'a signal that is none': (url) => [url, { signal: {} }],
  'options that are no object': (url) => [url, 'POST'],
  'a stream that is being read': (url) => {
    const body = streamOf('a');
    body.getReader();
    return [url, post(body)];
  },
};

/** `[what, the outcome, run]`, and then Node's outcome if that is another. */
const CASES = [
  ...Object.entries(BODIES).flatMap(([name, [make, ...expected]]) => [
    [`sends ${name}`, ['POST', ...expected], (fetch, { url }) => sent(fetch(`${url}/echo`, post(make())))],
    [
      `sends ${name} in a Request`,
      ['POST', ...expected],
      (fetch, { url }) => sent(fetch(new Request(`${url}/echo`, post(make())))),
    ],
  ]),
  ...Object.entries(MISUSES).map(([name, make]) => [
    `refuses ${name}`,
    ['TypeError', 0],
    async (fetch, { url, requests }) => [await nameOf(fetch(...make(`${url}/echo`))), requests.length],
  ]),
  [
    'sends a form with its length',
    ['Ann', 'a.txt', 'abc', true],
    async (fetch, { url }) => {
      const form = new FormData();
      form.set('name', 'Ann');
      form.set('file', new Blob(['abc']), 'a.txt');
      const { headers, body } = await echo(fetch(`${url}/echo`, post(form)));
      const got = await new Response(body, { headers }).formData();
      const hasLength = Number(headers['content-length']) === body.length;
      return [got.get('name'), got.get('file').name, await got.get('file').text(), hasLength];
    },
  ],
  [
    'sends the bytes as they were at the call',
    'abc',
    async (fetch, { url }) => {
      const bytes = Buffer.from('abc');
      const answer = fetch(`${url}/echo`, post(bytes));
      bytes.fill(0);
      return (await echo(answer)).body;
    },
  ],
  [
    'lets options replace what a Request has',
    ['PUT', undefined, '2', 'a'],
    async (fetch, { url }) => {
      const request = new Request(`${url}/echo`, post('a', { headers: { one: '1' } }));
      const { method, headers, body } = await echo(fetch(request, { method: 'put', headers: { two: '2' } }));
      return [method, headers.one, headers.two, body];
    },
  ],
  [
    "uses a Request's body up",
    [true, 'TypeError'],
    async (fetch, { url }) => {
      const request = new Request(`${url}/echo`, post('a'));
      await echo(fetch(request));
      return [request.bodyUsed, await nameOf(fetch(request))];
    },
  ],
  [
    'trims, joins and converts header values, and keeps the spelling of names',
    ['a, b', '1', true],
    async (fetch, { url }) => {
      const headers = [...[' a\n', 'b'].map((value) => ['X-List', value]), ['X-Number', 1]];
      const got = await echo(fetch(`${url}/echo`, { headers }));
      return [got.headers['x-list'], got.headers['x-number'], got.rawHeaders.includes('X-Number')];
    },
  ],
  [
    'tells caches to stand back',
    ['no-cache no-cache', 'undefined max-age=0'],
    async (fetch, { url }) => {
      const answers = await Promise.all(['no-store', 'no-cache'].map((cache) => echo(fetch(`${url}/echo`, { cache }))));
      return answers.map(({ headers }) => `${headers.pragma} ${headers['cache-control']}`);
    },
  ],
  [
    'refuses an unknown cache mode',
    'TypeError',
    (fetch, { url }) => fetch(`${url}/echo`, { cache: 'bogus' }).catch(({ name }) => name),
  ],
  [
    'normalises the URL, and drops its fragment',
    ['/echo?q=%C3%A9%20x', '/echo?q=%C3%A9%20x'],
    async (fetch, { url }) => {
      const response = await fetch(`${url}/a/../echo?q=é x#part`);
      return [response.url.slice(url.length), (await response.json()).url];
    },
  ],
  [
    "gives a Response with the answer's line and fields",
    [true, 200, 'Fine', true, 'basic', false, ['a=1, 2', 'b=2'], '1, 2', 'text'],
    async (fetch, { url }) => {
      const response = await fetch(new URL('/fields', url));
      const { status, statusText, ok, type, redirected, headers } = response;
      const fields = [headers.getSetCookie(), headers.get('x-twice')];
      return [response instanceof Response, status, statusText, ok, type, redirected, ...fields, await response.text()];
    },
  ],
  ...[401, 404, 429, 503, 999].map((code) => [
    `answers with a ${code}, asked for once`,
    [code, false, 'text', 1],
    async (fetch, { url, requests }) => {
      const response = await fetch(`${url}/status?code=${code}&WWW-Authenticate=Basic&Retry-After=0`);
      return [response.clone().status, response.ok, await response.text(), requests.length];
    },
  ]),
  [
    'has no body for HEAD, 204, 205 and 304',
    [null, null, null, null],
    async (fetch, { url }) => {
      const answers = [204, 205, 304].map((code) => fetch(`${url}/status?code=${code}`));
      return (await Promise.all([fetch(`${url}/echo`, { method: 'HEAD' }), ...answers])).map(({ body }) => body);
    },
  ],
  [
    'decodes a body, and keeps its Content-Encoding',
    ['gzip', 'text'],
    async (fetch, { url }) => {
      const response = await fetch(`${url}/gzip`);
      return [response.headers.get('content-encoding'), await response.text()];
    },
  ],
  [
    'gives a large body whole, to a clone too',
    [true, true],
    async (fetch, { url }) => {
      const response = await fetch(`${url}/bytes?count=3000000`);
      const bodies = await Promise.all([response.clone(), response].map((each) => each.arrayBuffer()));
      return bodies.map((bytes) => pattern(3_000_000).equals(Buffer.from(bytes)));
    },
  ],
  [
    "fills a reader's own buffer, to the end",
    ['abcd', 'ef'],
    async (fetch, { url }) => {
      const reader = (await fetch(`${url}/bytes?count=6`)).body.getReader({ mode: 'byob' });
      const pieces = [];
      for (let read; !(read = await reader.read(new Uint8Array(4))).done;)
        pieces.push(Buffer.from(read.value).toString());
      return pieces;
    },
  ],
  [
    'follows a redirect, and says so on a clone too',
    ['/echo', true, 'basic', 'GET'],
    async (fetch, { url }) => {
      const clone = (await fetch(`${url}/redirect`, post('a'))).clone().clone();
      return [clone.url.slice(url.length), clone.redirected, clone.type, (await clone.json()).method];
    },
  ],
  [
    'sends a Blob, and a Request made of text, again after a 307',
    [
      ['POST', undefined, '2', 'ab'],
      ['POST', TEXT, '2', 'ab'],
    ],
    async (fetch, { url }) => [
      await sent(fetch(`${url}/redirect?code=307`, post(new Blob(['ab'])))),
      await sent(fetch(new Request(`${url}/redirect?code=307`, post('ab')))),
    ],
  ],
  [
    'cannot send a stream again after a 307',
    'TypeError',
    (fetch, { url }) => nameOf(fetch(`${url}/redirect?code=307`, post(streamOf('a')))),
  ],
  [
    "gives the redirect itself under 'manual'",
    [302, '/echo', false, 'moved'],
    async (fetch, { url }) => {
      const response = await fetch(`${url}/redirect`, { redirect: 'manual' });
      return [response.status, response.headers.get('location'), response.redirected, await response.text()];
    },
  ],
  [
    "rejects a redirect under 'error', and does not follow it",
    ['TypeError', 1],
    async (fetch, { url, requests }) => [
      await nameOf(fetch(`${url}/redirect`, { redirect: 'error' })),
      requests.length,
    ],
  ],
  [
    'stops after 20 redirects',
    ['TypeError', 21],
    async (fetch, { url, requests }) => [await nameOf(fetch(`${url}/loop`)), requests.length],
  ],
  [
    'rejects a refused connection',
    'TypeError: fetch failed',
    async (fetch) => String(await rejection(fetch(`http://127.0.0.1:${await refusedPort()}`))),
  ],
  [
    'fails a body that is cut',
    'TypeError: terminated',
    async (fetch, { url }) => String(await rejection((await fetch(`${url}/cut`)).text())),
  ],
  [
    "rejects with an aborted signal's reason, and sends nothing",
    ['enough', 'AbortError', 0],
    async (fetch, { url, requests }) => [
      await rejection(fetch(`${url}/echo`, { signal: AbortSignal.abort('enough') })),
      await nameOf(fetch(new Request(`${url}/echo`, { signal: AbortSignal.abort() }))),
      requests.length,
    ],
  ],
  [
    'times out by a signal',
    'TimeoutError',
    (fetch, { url }) => nameOf(fetch(`${url}/never`, { signal: AbortSignal.timeout(1) })),
  ],
  [
    'fails a read that waits when the signal aborts, and closes the connection',
    'AbortError',
    async (fetch, { url, requests }) => {
      const controller = new AbortController();
      const reader = (await fetch(`${url}/open`, { signal: controller.signal })).body.getReader();
      await reader.read();
      const outcome = nameOf(reader.read());
      controller.abort();
      await closed(requests[0].socket);
      return outcome;
    },
  ],
  [
    'fails a body that has come but is unread when the signal aborts',
    'AbortError',
    async (fetch, { url }) => {
      const controller = new AbortController();
      const response = await fetch(`${url}/echo`, { signal: controller.signal });
      controller.abort();
      return nameOf(response.text());
    },
  ],
  [
    'gives a piece as it comes, and closes the connection when the body is cancelled',
    'start',
    async (fetch, { url, requests }) => {
      const reader = (await fetch(`${url}/open`)).body.getReader();
      const { value } = await reader.read();
      await Promise.all([reader.cancel(), closed(requests[0].socket)]);
      return Buffer.from(value).toString();
    },
  ],
  [
    'sends a piece before the stream has the next',
    'ab',
    async (fetch) => {
      const { readable, writable } = new TransformStream();
      const writer = writable.getWriter();
      const onRequest = async (request, response) => {
        const [first] = await once(request, 'data');
        void writer.write(Buffer.from('b')).then(() => writer.close());
        response.end(`${first}${(await once(request, 'data'))[0]}`);
      };
      void writer.write(Buffer.from('a'));
      return (await fetch((await serve(onRequest, { streaming: true })).url, post(readable))).text();
    },
  ],
  ['reads a data: URL', 'hi', async (fetch) => (await fetch('data:text/plain;base64,aGk=')).text()],
  [
    'fails a reader that is not reading when the signal aborts, and drops what it had left',
    ['enough', 'enough'],
    async (fetch, { url }) => {
      const controller = new AbortController();
      const reader = (await fetch(`${url}/open`, { signal: controller.signal })).body.getReader({ mode: 'byob' });
      await reader.read(new Uint8Array(2));
      controller.abort('enough');
      return [await rejection(reader.closed), await rejection(reader.read(new Uint8Array(2)))];
    },
  ],
  [
    'fails a reader that is not reading when the body is cut',
    'TypeError: terminated',
    async (fetch, { url, requests }) => {
      const reader = (await fetch(`${url}/open`)).body.getReader();
      await reader.read();
      requests[0].socket.end();
      return String(await rejection(reader.closed));
    },
  ],
  [
    "cancels a request's stream with the reason of a signal that has aborted",
    'enough',
    (fetch, { url }) =>
      new Promise((cancel) => {
        fetch(url, post(new ReadableStream({ cancel }), { signal: AbortSignal.abort('enough') })).catch(() => {});
      }),
  ],
  [
    "rejects a redirect with no Location under 'error'",
    'TypeError',
    (fetch, { url }) => nameOf(fetch(`${url}/status?code=302`, { redirect: 'error' })),
  ],
  [
    'rejects under integrity a body that is cut, or none',
    ['TypeError', 'TypeError'],
    (fetch, { url }) =>
      Promise.all(['cut', 'status?code=204'].map((path) => nameOf(fetch(`${url}/${path}`, { integrity: 'md5-a' })))),
  ],

  // ---- Where they differ
  [
    "sends no browser's fields",
    [],
    async (fetch, { url }) => {
      const { headers } = await echo(fetch(`${url}/echo`, { referrer: `${url}/page` }));
      return ['accept-language', 'referer', 'sec-fetch-mode'].filter((name) => name in headers);
    },
    ['accept-language', 'referer', 'sec-fetch-mode'],
  ],
  [
    'keeps a field that may be a secret from another origin',
    [undefined, undefined],
    async (fetch, { url }) => {
      const init = { headers: { Authorization: 'Bearer a', 'X-Api-Key': 'b' } };
      const { headers } = await echo(fetch(`${url}/redirect?to=${(await serveRoutes()).url}/echo`, init));
      return [headers.authorization, headers['x-api-key']];
    },
    [undefined, 'b'],
  ],
  ['answers with a 407', 407, (fetch, { url }) => outcomeOf(fetch(`${url}/status?code=407`)), 'TypeError'],
  ['sends TRACE', 200, (fetch, { url }) => outcomeOf(fetch(`${url}/echo`, { method: 'TRACE' })), 'TypeError'],
  [
    'sends a stream without duplex',
    200,
    (fetch, { url }) => outcomeOf(fetch(`${url}/echo`, { method: 'POST', body: streamOf('a') })),
    'TypeError',
  ],
  [
    "lets a response's headers be changed",
    'changed',
    (fetch, { url }) =>
      fetch(`${url}/fields`)
        .then(({ headers }) => headers.set('a', 'b') ?? 'changed')
        .catch(({ name }) => name),
    'TypeError',
  ],
  [
    "has our error as a failure's cause",
    'ConnectionRefused',
    async (fetch) => (await rejection(fetch(`http://127.0.0.1:${await refusedPort()}`))).cause.code,
    'ECONNREFUSED',
  ],
  [
    'repeats a GET whose connection closed before any answer',
    200,
    async (fetch) => {
      const server = await serve(({ socket }, response) =>
        server.requests.length > 1 ? response.end() : socket.end(),
      );
      return outcomeOf(fetch(server.url));
    },
    'TypeError',
  ],
];

describe("fetch, beside Node's", () => {
  beforeEach(() => setProxyEnvironment());

  for (const [what, ours, run, nodes = ours] of CASES) {
    it(nodes === ours ? what : `${what}, unlike Node's`, async () => {
      assert.deepEqual(await run(globalThis.fetch, await serveRoutes()), nodes, "Node's");
      assert.deepEqual(await run(ourFetch, await serveRoutes()), ours, 'ours');
    });
  }
});
