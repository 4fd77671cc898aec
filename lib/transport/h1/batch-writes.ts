import type { Duplex } from 'node:stream';

/** Joins the request heads that undici writes in one turn into one write: a system call less for each, on both sides. */
export function batchWrites(socket: Duplex): void {
  const write = socket.write.bind(socket) as (...args: unknown[]) => boolean;
  let heads = '';
  const flush = (): void => {
    if (heads !== '') write(heads, 'latin1');
    heads = '';
  };
  socket.write = (chunk: unknown, encoding?: unknown, callback?: unknown): boolean => {
    if (typeof chunk !== 'string' || encoding !== 'latin1' || callback) {
      flush();
      return write(chunk, encoding, callback);
    }
    if (heads === '') process.nextTick(flush);
    heads += chunk;
    return true;
  };
}
