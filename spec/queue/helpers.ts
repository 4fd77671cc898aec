import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { afterTest } from '../support/cleanup.js';
import { serve } from '../support/servers.js';

export const KiB = 1024;
export const MiB = 1024 * KiB;

/** Answers with the path; `/hang` never answers, `/cut` stops short, and `/404` has that status. */
export const serveEcho = (options = {}) =>
  serve((request, response) => {
    if (request.url === '/hang') return;
    if (request.url === '/cut') return request.socket.end('HTTP/1.1 200 OK\r\nContent-Length: 10\r\n\r\nhalf');
    response.statusCode = Number(/^\/(\d{3})$/.exec(request.url)?.[1] ?? 200);
    response.end(request.url);
  }, options);

/** A `Writable` that keeps what it gets. `acknowledge(callback)` decides when each write is over. */
export function collector(acknowledge = (callback) => callback(), options = {}) {
  const chunks = [];
  const write = (chunk, _encoding, callback) => {
    chunks.push(chunk);
    acknowledge(callback);
  };
  return Object.assign(new Writable({ ...options, write }), { bytes: () => Buffer.concat(chunks) });
}

/** The arguments of every `signal` from now on. */
export function record(emitter, signal) {
  const calls = [];
  emitter.on(signal, (...args) => calls.push(args));
  return calls;
}

/** Unlike `once(stream, 'close')`, it takes no notice of errors, and knows of a close in the past. */
export const closed = (stream) => new Promise((resolve) => (stream.closed ? resolve() : stream.once('close', resolve)));

export const nextRequest = (server) => once(server.server, 'request');

/** A path in a folder that goes when the test ends. With `content`, the file is there. */
export async function scratchFile(content = undefined) {
  const folder = await mkdtemp(join(tmpdir(), 'qhttp-'));
  afterTest(() => rm(folder, { recursive: true, force: true }));
  const path = join(folder, 'file');
  if (content !== undefined) await writeFile(path, content);
  return path;
}
