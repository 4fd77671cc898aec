import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';

export interface SlowFile {
  size: number;
  bytesPerSecond: number;
  /** Sent without a Content-Length. */
  unsized?: boolean;
  /** The first request is refused, so that there is something to retry. */
  failsOnce?: boolean;
  /** The first request is told to come back later. */
  isBusyOnce?: boolean;
}

const TICK_MS = 50;
/** Every file is this block over and over. */
const BLOCK = createHash('shake256', { outputLength: 65_521 }).update('qhttp-ts').digest();

/** The bytes of any file from `start` up to `end`. */
export function contentOf(start: number, end: number): Buffer {
  const offset = start % BLOCK.length;
  return Buffer.alloc(offset + end - start, BLOCK).subarray(offset);
}

async function* trickle({ size, bytesPerSecond }: SlowFile, start: number): AsyncIterable<Buffer> {
  const step = Math.ceil((bytesPerSecond * TICK_MS) / 1000);
  for (let at = start; at < size; at += step) {
    if (at > start) await sleep(TICK_MS);
    yield contentOf(at, Math.min(size, at + step));
  }
}

/** Serves made-up files on this machine, slowly, and from any offset. */
export async function serveSlowly(fileAt: (path: string) => SlowFile | undefined) {
  const refused = new Set<SlowFile>();

  function answer(request: IncomingMessage, response: ServerResponse): void {
    const file = fileAt(request.url ?? '');
    if (!file) return void response.writeHead(404).end();
    if ((file.failsOnce || file.isBusyOnce) && !refused.has(file)) {
      refused.add(file);
      return void (file.failsOnce ? response.writeHead(403) : response.writeHead(503, { 'Retry-After': 12 })).end();
    }

    const asked = Number(/^bytes=(\d+)-$/.exec(request.headers.range ?? '')?.[1]);
    const start = !file.unsized && asked < file.size ? asked : 0;
    if (!file.unsized) {
      response.setHeader('ETag', `"${file.size}"`).setHeader('Accept-Ranges', 'bytes');
      response.setHeader('Content-Length', file.size - start);
    }
    if (start > 0) response.writeHead(206, { 'Content-Range': `bytes ${start}-${file.size - 1}/${file.size}` });
    // A client that pauses or cancels hangs up, which is no fault.
    pipeline(trickle(file, start), response).catch(() => response.destroy());
  }

  const server = createServer(answer).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return {
    server,
    urlOf: (name: string) => `${origin}/${encodeURIComponent(name)}`,
    close: () => server.close().closeAllConnections(),
  };
}
