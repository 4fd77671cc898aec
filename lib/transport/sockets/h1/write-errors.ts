import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';

type Done = (error?: Error | null) => void;

const PEER_IS_GONE = /^(EPIPE|ECONNRESET|ECONNABORTED)$/;

/**
 * A server that refuses an upload often answers and closes without reading on. Our next write then fails, and Node
 * destroys the socket with the answer unread. So such a write stays pending until reading, which is about to meet the
 * same end, has closed the socket. Node has no other hook between a failed write and the destruction than the two methods
 * that a `Writable` implements. Gives the function that restores them.
 */
export function holdWriteErrors(socket: Duplex): () => void {
  if (!(socket instanceof Socket) || Object.hasOwn(socket, '_write')) return () => {};
  const holding =
    (done: Done): Done =>
    (error) => {
      const isHeld = error && !socket.destroyed && PEER_IS_GONE.test(String((error as NodeJS.ErrnoException).code));
      if (isHeld) socket.once('close', () => done(error));
      else done(error);
    };
  const write = socket._write.bind(socket);
  const writev = socket._writev?.bind(socket);
  socket._write = (chunk, encoding, done) => write(chunk, encoding, holding(done));
  if (writev) socket._writev = (chunks, done) => writev(chunks, holding(done));
  return () => {
    Reflect.deleteProperty(socket, '_writev');
    Reflect.deleteProperty(socket, '_write');
  };
}
