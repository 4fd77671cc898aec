import { type Duplex, Readable } from 'node:stream';

/**
 * Keeps back-pressure on a chunked body. When undici resumes, it takes all that the socket holds, which makes the
 * socket read more; at the next pause it puts back what is left. Under a slow reader that backlog would grow without
 * end, so while there is one it is handed out a little at a time.
 */
export function boundBacklog(socket: Duplex): void {
  const read = socket.read.bind(socket);
  const unshift = socket.unshift.bind(socket);
  let hasBacklog = false;
  socket.unshift = (chunk: Buffer): void => {
    hasBacklog ||= chunk.length > 0;
    unshift(chunk);
  };
  socket.read = (size?: number): unknown => {
    hasBacklog &&= socket.readableLength > 0;
    if (!hasBacklog) return read(size);
    // Past `Socket`'s own `read`, which restarts a socket with `onread` however much it holds.
    return Readable.prototype.read.call(socket, size ?? Math.min(socket.readableLength, socket.readableHighWaterMark));
  };
}
