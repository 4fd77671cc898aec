import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { certificates } from './certificates.js';
import { afterTest } from './cleanup.js';

/** Starts any Node server on a free loopback port until the test ends. `sockets` lists every connection it took. */
export async function listen(server, scheme = 'http') {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  const { port } = server.address();
  return { server, sockets, port, url: `${scheme}://127.0.0.1:${port}` };
}

/**
 * An HTTP server that logs what it gets in `requests`. `handler(request, response)` runs once the body is in
 * `request.body`; with `streaming` it runs at once and reads the body itself. `tls` is `true` or the server's options.
 */
export async function serve(handler, { tls = false, h2 = false, streaming = false } = {}) {
  const requests = [];
  const onRequest = async (request, response) => {
    const { method, url, headers, rawHeaders, socket } = request;
    const entry = { method, url, headers, rawHeaders, socket, body: Buffer.alloc(0) };
    requests.push(entry);
    if (!streaming) entry.body = request.body = await buffer(request).catch(() => null);
    if (entry.body) handler(request, response);
  };
  const secure = { ...certificates.server, ...(tls === true ? {} : tls) };
  let server = http.createServer(onRequest);
  if (h2) server = http2.createSecureServer({ allowHTTP1: true, ...secure }, onRequest);
  else if (tls) server = https.createServer(secure, onRequest);
  const paths = () => requests.map((request) => request.url);
  return { ...(await listen(server, tls || h2 ? 'https' : 'http')), requests, paths };
}

/** Calls `onHead` for each request head that comes on `socket`. Bodies are not expected. */
export function readHeads(socket, onHead) {
  let input = '';
  socket.setEncoding('latin1').on('data', (text) => {
    const heads = (input + text).split('\r\n\r\n');
    input = heads.pop();
    for (const head of heads) {
      const [method, path] = head.split(' ');
      onHead({ method, path, head, socket });
    }
  });
}

/** A TCP server for answers that `node:http` would not give: `handler({ method, path, head, socket }, index)`. */
export async function serveRaw(handler) {
  const requests = [];
  const server = net.createServer({ noDelay: true }, (socket) =>
    readHeads(socket, (request) => handler(request, requests.push(request) - 1)),
  );
  return { ...(await listen(server)), requests, paths: () => requests.map((request) => request.path) };
}

/** The text of a whole answer. */
export function answer(body = '', { status = 200, headers = {} } = {}) {
  const fields = Object.entries({ 'Content-Length': Buffer.byteLength(body), ...headers });
  const lines = fields.map(([name, value]) => `${name}: ${value}\r\n`).join('');
  return `HTTP/1.1 ${status} ${http.STATUS_CODES[status]}\r\n${lines}\r\n${body}`;
}

/** A port that refuses connections: the local end of an open one, which nobody else can take meanwhile. */
export async function refusedPort() {
  const { port } = await listen(net.createServer());
  const socket = net.connect({ port, host: '127.0.0.1', localAddress: '127.0.0.1' }).on('error', () => {});
  afterTest(() => socket.destroy());
  await once(socket, 'connect');
  return socket.localPort;
}

/** Its first label is too long for DNS, so the lookup fails without any query being sent. */
export const UNKNOWN_HOST = `${'x'.repeat(64)}.invalid`;
