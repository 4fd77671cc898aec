import { once } from 'node:events';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { request as httpRequest } from 'node:http';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { assert } from 'chai';
import { QHttpServer } from '../../lib/server/index.js';
import { afterTest } from '../support/cleanup.js';

export function folderWith(files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'qhttp-server-')));
  afterTest(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export function signal(emitter, name) {
  return new Promise((resolve) => emitter.once(name, resolve));
}

/** A promise that the test settles by calling `open`. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return Object.assign(opened, { open });
}

export function rejection(promise) {
  return promise.then(
    () => assert.fail('expected a rejection'),
    (error) => error,
  );
}

/** Sends one request with its target exactly as given. */
export function ask(port, path, { body, send = httpRequest, ...options } = {}) {
  return new Promise((resolve, reject) => {
    const request = send({ host: '127.0.0.1', port, path, agent: false, ...options }, (response) => {
      response.toArray().then((chunks) => {
        const bytes = Buffer.concat(chunks);
        const { statusCode: status, statusMessage: reason, headers, trailers } = response;
        resolve({ status, reason, headers, trailers, bytes, text: bytes.toString() });
      }, reject);
    });
    request.on('error', reject).end(body);
  });
}

/** A raw connection, whose input is kept as Latin-1 text. */
export function dial(port, first = '') {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  afterTest(() => socket.destroy());
  let text = '';
  socket.on('data', (chunk) => (text += chunk.toString('latin1')));
  socket.write(first, 'latin1');
  return {
    socket,
    closed: signal(socket, 'close').then(() => text),
    async until(part) {
      while (!text.includes(part)) await once(socket, 'data');
      return text;
    },
  };
}

export function head(line, ...fields) {
  return [line.includes('HTTP/') ? line : `${line} HTTP/1.1`, 'Host: test', ...fields, '', ''].join('\r\n');
}

/** A listening server, the errors it has emitted, and ways to talk to it. */
export async function serve(limits) {
  const server = new QHttpServer(limits);
  const errors = [];
  server.on('error', (error) => errors.push(error));
  const port = await server.listen();
  afterTest(() => server.close(0));
  return {
    server,
    port,
    errors,
    ask: (path, options) => ask(port, path, options),
    text: async (path, options) => (await ask(port, path, options)).text,
    status: async (path, options) => (await ask(port, path, options)).status,
    dial: (first) => dial(port, first),
  };
}

/** Collects what is printed with console.error until the test ends. */
export function captureStderr() {
  const { error } = console;
  const calls = [];
  console.error = (...values) => calls.push(values);
  afterTest(() => (console.error = error));
  return calls;
}
