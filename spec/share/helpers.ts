import { EventEmitter, once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterTest } from '../support/cleanup.js';
import { listen } from '../support/servers.js';

export function makeDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'qhttp-share-'));
  afterTest(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

/** Gives the feed's first snapshot, from now on, that passes the test. */
export function until(feed, test) {
  return new Promise((resolve) => {
    const check = () => {
      const snapshot = feed.getSnapshot();
      if (!test(snapshot)) return;
      unsubscribe();
      resolve(snapshot);
    };
    const unsubscribe = feed.subscribe(check);
    check();
  });
}

export const statesOf = (snapshot) => snapshot.items.map((item) => item.state).join(' ');
export const untilStates = (feed, states) => until(feed, (snapshot) => statesOf(snapshot) === states);

/** Bytes in which a shifted or repeated piece would show. */
export const bytesOf = (size) => Buffer.from(Uint8Array.from({ length: size }, (_, index) => (index * 7) % 251));

/** A file that the server sends only as far as the test allows. */
class GatedFile extends EventEmitter {
  status = 200;
  headers = {};
  sized = true;
  /** The Range of each request. */
  ranges = [];
  /** The responses that are open, each with how far it has come. */
  open = new Map();
  allowed = 0;
  bytesSent = 0;

  constructor(url, size, settings) {
    super();
    this.url = url;
    this.body = bytesOf(size);
    Object.assign(this, settings);
  }

  allow(upTo = this.body.length) {
    this.allowed = upTo;
    for (const [response, at] of this.open) {
      const bytes = this.body.subarray(at, upTo);
      this.open.set(response, at + bytes.length);
      this.bytesSent += bytes.length;
      response.write(bytes);
      if (upTo >= this.body.length) response.end();
    }
  }

  async untilHungUp() {
    while (this.open.size > 0) await once(this, 'hungUp');
  }

  answer(request, response) {
    this.ranges.push(request.headers.range);
    if (this.status !== 200) return response.writeHead(this.status, this.statusText).end();
    const size = this.body.length;
    const start = Number(/^bytes=(\d+)-/.exec(request.headers.range ?? '')?.[1] ?? 0);
    response.writeHead(start ? 206 : 200, {
      ...(this.sized && { etag: '"1"', 'accept-ranges': 'bytes', 'content-length': size - start }),
      ...(start && { 'content-range': `bytes ${start}-${size - 1}/${size}` }),
      ...this.headers,
    });
    response.flushHeaders();
    response.on('close', () => this.open.delete(response) && this.emit('hungUp'));
    this.open.set(response, start);
    this.allow(this.allowed);
  }
}

/** A loopback server of gated files. `handle(path, listener)` scripts any other answer. */
export async function startOrigin() {
  const handlers = new Map();
  const server = createServer((request, response) => {
    const handler = handlers.get(new URL(request.url, 'http://origin').pathname);
    if (handler) handler(request, response);
    else response.writeHead(404).end();
  });
  const { url } = await listen(server);
  return {
    url,
    handle: (path, listener) => handlers.set(path, listener),
    file(name, size, settings = {}) {
      const path = `/${encodeURIComponent(name)}`;
      const file = new GatedFile(url + path, size, settings);
      handlers.set(path, (request, response) => file.answer(request, response));
      return file;
    },
  };
}

/** Stands in for a BrowserWindow, which throws when it is used after it is destroyed. */
export class FakeWindow extends EventEmitter {
  bars = [];
  destroyed = false;

  isDestroyed() {
    return this.destroyed;
  }

  setProgressBar(progress, { mode }) {
    if (this.destroyed) throw new TypeError('Object has been destroyed');
    this.bars.push(`${mode} ${progress}`);
    this.emit('bar');
  }

  async untilBar(bar) {
    while (this.bars.at(-1) !== bar) await once(this, 'bar');
  }

  close() {
    this.destroyed = true;
    this.emit('closed');
  }
}

/** Gives a Node port the shape of Electron's MessagePortMain: an emitter of `{ data }` that waits for `start()`. */
export function asElectronPort(port) {
  const emitter = new EventEmitter();
  port.on('close', () => emitter.emit('close'));
  return Object.assign(emitter, {
    postMessage: (message) => port.postMessage(message),
    start: () => void port.on('message', (data) => emitter.emit('message', { data, ports: [] })),
  });
}
