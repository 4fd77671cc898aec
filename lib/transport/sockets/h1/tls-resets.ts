import type { Duplex } from 'node:stream';
import type { QHttpError } from '../../../message/errors.js';
import { failure, type Request } from '../../../message/request.js';
import { nextTurn } from '../../../utils/defer.js';

/** The part of Node's private handle that this file relies on. A mock's socket has none. */
type WithHandle = Duplex & { _handle?: { reading?: boolean; readStop(): void } | null };

/**
 * Makes a TLS socket report a reset that arrives together with the last bytes. libuv gives an orderly end for it if the
 * socket is still reading when those bytes have been handled, so from now on it stops after each read, for one turn.
 * The next read then meets the reset. A close_notify before it has ended the stream by then, as it should.
 */
export function exposeResets(socket: WithHandle): void {
  const handle = socket._handle;
  if (!handle?.readStop) return;
  const [push, read] = [socket.push.bind(socket), socket._read.bind(socket)];
  socket.push = (chunk: Buffer | null): boolean => {
    push(chunk);
    return false;
  };
  socket._read = (size): void => nextTurn(() => socket.destroyed || read(size));
  // The read that brought the header is under way, and no public method stops a socket at once.
  if (!handle.reading) return;
  handle.reading = false;
  handle.readStop();
  socket._read(socket.readableHighWaterMark);
}

/** Deno's TLS socket gives an orderly end for every reset, so a body that ends with it may be cut or whole. */
export const hidesResets = (socket: Duplex): boolean => 'encrypted' in socket && 'deno' in process.versions;

export function unknownEnd(request: Request): QHttpError {
  const what = 'the body has neither a length nor chunks, and over TLS Deno cannot tell its end from a lost connection';
  const remedy = 'use Node or Bun for this server';
  return failure('UnexpectedClose', request, what, { remedy, fault: { outlook: 'hopeless' } });
}
