import { createHash } from 'node:crypto';
import net from 'node:net';
import { gzipSync } from 'node:zlib';
import { answer, listen } from './servers.js';

/** The one right body for a path such as `/ok/300/7`: kind, size, and anything that makes it unique. */
export function bodyFor(path) {
  const [, , size, tag] = path.split('/');
  return Buffer.alloc(Number(size), createHash('sha1').update(`${size}/${tag}`).digest('hex'));
}

const chunked = (body) => (body.length > 0 ? `${body.length.toString(16)}\r\n${body}\r\n` : '');
const CHUNKED_HEAD = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n';
const short = (body) => answer(body, { headers: { 'Content-Length': body.length + 5 } });
const moved = (path, kind) => path.replace(/^\/\w+/, `/${kind}`);

/** By kind, answers that end in the right body. Each gives the text to send, and what to do with the socket then. */
export const SOUND = {
  ok: ({ body }) => [answer(body)],
  chunked: ({ body }) => [`${CHUNKED_HEAD}${chunked(body.slice(0, 7))}${chunked(body.slice(7))}0\r\n\r\n`],
  notFound: ({ body }) => [answer(body, { status: 404 })],
  closing: ({ body }) => [answer(body, { headers: { Connection: 'close' } }), 'end'],
  unframed: ({ body }) => [`HTTP/1.1 200 OK\r\n\r\n${body}`, 'end'],
  interim: ({ body }) => [`HTTP/1.1 100 Continue\r\n\r\n${answer(body)}`],
  hints: ({ body }) => [`HTTP/1.1 103 Early Hints\r\n\r\n${answer(body)}`],
  cookie: ({ body, path }) => [answer(body, { headers: { 'Set-Cookie': `last=${path.split('/')[3]}; Path=/` } })],
  redirect: ({ body, path }) => [answer(body, { status: 307, headers: { Location: moved(path, 'ok') } })],
  login: ({ body, head }) => [
    answer(
      body,
      /authorization/i.test(head) ? {} : { status: 401, headers: { 'WWW-Authenticate': 'Basic realm="r"' } },
    ),
  ],
  gzip({ body, head }) {
    if (!/accept-encoding/i.test(head)) return [answer(body)];
    const packed = gzipSync(body).toString('latin1');
    return [answer('', { headers: { 'Content-Length': packed.length, 'Content-Encoding': 'gzip' } }) + packed];
  },
};

/** Faults that end the same way however the bytes fall into packets. */
export const ORDERLY_FAULTS = {
  cut: ({ body }) => [short(body), 'end'],
  cutChunked: ({ body }) => [CHUNKED_HEAD + chunked(body), 'end'],
  badChunk: ({ body }) => [`${CHUNKED_HEAD}${chunked(body)}zz\r\n`, 'end'],
  cutHeader: () => ['HTTP/1.1 200 OK\r\nContent-Le', 'end'],
  garbled: () => ['220 not HTTP\r\n\r\n', 'end'],
  hangUp: () => ['', 'end'],
  busy: ({ body }) => [answer(body, { status: 503, headers: { 'Retry-After': 0 } })],
};

export const ROUGH_FAULTS = {
  reset: ({ body }) => [short(body), 'reset'],
  resetAtOnce: () => ['', 'reset'],
  stall: ({ body }) => [short(body), 'stall'],
  stallAtOnce: () => ['', 'stall'],
  closeAfter: ({ body }) => [answer(body), 'end'],
};

const BODY_FAULTS = /^(cut|cutChunked|badChunk|unframed|reset|stall)$/;

const KINDS = { ...SOUND, ...ORDERLY_FAULTS, ...ROUGH_FAULTS };

/** Answers each request as the first part of its path says, and tells in X-Cookie which cookies it came with. */
export async function serveFaults() {
  const requests = [];
  const server = net.createServer({ noDelay: true, allowHalfOpen: true }, (socket) => {
    let input = '';
    let isDone = false;
    socket.on('end', () => socket.end());
    socket.setEncoding('latin1').on('data', (text) => {
      input += text;
      for (let end; !isDone && (end = input.indexOf('\r\n\r\n')) >= 0;) {
        const head = input.slice(0, end);
        const next = end + 4 + Number(/content-length: (\d+)/i.exec(head)?.[1] ?? 0);
        if (input.length < next) return;
        input = input.slice(next);
        const [method, path] = head.split(' ');
        requests.push(path);
        // A HEAD has no body to spoil.
        const kind = path.split('/')[1].replace(method === 'HEAD' ? BODY_FAULTS : /^$/, 'ok');
        const [whole, then] = KINDS[kind]({ path, head, body: bodyFor(path).toString() });
        const reply = whole.replace('200 OK\r\n', `$&X-Cookie: ${/\nCookie: (.*)/.exec(head)?.[1] ?? ''}\r\n`);
        socket.write(
          method === 'HEAD' ? reply.replace(/^((?:HTTP\/1.1 1.*?\r\n\r\n)?.*?\r\n\r\n).*/s, '$1') : reply,
          'latin1',
        );
        isDone = then !== undefined;
        if (then === 'end') socket.end();
        if (then === 'reset') socket.resetAndDestroy();
      }
    });
  });
  return { ...(await listen(server)), requests };
}
