// A load generator on bare sockets. An HTTP client would cost more than the servers do, and hide their differences.
import { once } from 'node:events';
import { connect } from 'node:net';

const STATUS = Buffer.from('HTTP/1.1 200');
const ENDING = Buffer.from('\r\n\r\nHello, world!');

/** Keeps one request in flight on each connection for `durationMs`. Every reply must be a 200 with the right body. */
export async function applyLoad({ port, path, connections, durationMs }) {
  const request = Buffer.from(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
  let replies = 0;
  let isRunning = true;

  function open() {
    const callback = (size, buffer) => {
      // A reply this small is written in one piece, and loopback delivers it so.
      const isRight =
        STATUS.compare(buffer, 0, STATUS.length) === 0 && ENDING.compare(buffer, size - ENDING.length, size) === 0;
      if (!isRight) throw new Error(`Unexpected reply: ${buffer.toString('latin1', 0, size)}`);
      replies++;
      if (isRunning) socket.write(request);
      else socket.end();
    };
    const socket = connect({
      port,
      host: '127.0.0.1',
      noDelay: true,
      onread: { buffer: Buffer.alloc(1024), callback },
    });
    return socket;
  }

  const sockets = Array.from({ length: connections }, open);
  await Promise.all(sockets.map((socket) => once(socket, 'connect')));
  const closed = Promise.all(sockets.map((socket) => once(socket, 'close')));
  const start = performance.now();
  for (const socket of sockets) socket.write(request);
  await new Promise((resolve) => setTimeout(resolve, durationMs));
  const perSecond = (replies * 1000) / (performance.now() - start);
  isRunning = false;
  await closed;
  return { perSecond, replies };
}
