import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { breachError, type Limits } from './limits.js';
import { answeredWith } from './error-reply.js';

/** Where a request's body comes from. */
export interface BodySource {
  readonly incoming: IncomingMessage;
  readonly limits: Limits;
  /** Sends 100 Continue if the client is waiting for it. */
  inviteBody(): void;
}

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length'] ?? 0) > 0;
}

function onCutShort(incoming: IncomingMessage, listener: (error: Error) => void): void {
  const check = (): void => {
    if (incoming.readableEnded) return;
    const error = new Error('The client went away before it had sent the whole request body');
    listener(answeredWith(400, '', Object.assign(error, { code: 'ECONNRESET' })));
  };
  if (incoming.destroyed) check();
  else incoming.once('close', check);
}

/** Reads a whole body, or rejects as soon as it is known to be past `maxBodySize`. */
export function collectBody(source: BodySource): Promise<Buffer> {
  const { incoming, limits } = source;
  return new Promise((resolve, reject) => {
    const refuse = (): void => reject(breachError(limits, 'maxBodySize', RangeError));
    const most = Number(incoming.headers['content-length'] ?? limits.maxBodySize);
    if (most > limits.maxBodySize) return refuse();

    // One growing buffer: a list of chunks would cost a hundred times the limit for a body sent byte by byte.
    let store = Buffer.alloc(0);
    let size = 0;
    const finish = (): void => resolve(store.subarray(0, size));
    incoming.once('end', finish).on('data', function keep(chunk: Buffer) {
      const needed = size + chunk.length;
      if (needed > limits.maxBodySize) {
        incoming.off('data', keep).off('end', finish);
        return refuse();
      }
      if (needed > store.length) store = Buffer.concat([store], Math.min(Math.max(needed, 2 * size), most));
      size += chunk.copy(store, size);
    });
    onCutShort(incoming, reject);
    source.inviteBody();
  });
}

/** A body as a stream of its own, so that a handler which abandons or destroys it can still send a reply. */
export function streamBody(source: BodySource): Readable {
  const { incoming } = source;
  const forward = (chunk: Buffer): void => {
    if (!stream.push(chunk)) incoming.pause();
  };
  const stream = new Readable({
    read() {
      source.inviteBody();
      incoming.resume();
    },
    destroy(error, done) {
      incoming.off('data', forward).resume();
      done(error);
    },
  });
  // A client that hangs up must not crash a process whose handler uses pipe() and no error listener.
  stream.on('error', () => {});
  incoming.pause().on('data', forward);
  // Node throws a body away when the reply ends, unless reading has begun.
  incoming.read();
  incoming.once('end', () => stream.push(null));
  onCutShort(incoming, (error) => stream.destroy(error));
  return stream;
}
