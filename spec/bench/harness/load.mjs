// A load generator on bare sockets. An HTTP client would cost more than the servers do, and hide their differences.
import { once } from 'node:events';
import { connect } from 'node:net';

const STATUS = Buffer.from('HTTP/1.1 200');
const ENDING = Buffer.from('\r\n\r\nHello, world!');

/** A reply this small is written in one piece, and loopback delivers it so. */
function checkReply(buffer, size) {
  if (STATUS.compare(buffer, 0, STATUS.length) || ENDING.compare(buffer, size - ENDING.length, size)) {
    throw new Error(`Unexpected reply: ${buffer.toString('latin1', 0, size)}`);
  }
}

/** Opens keep-alive connections. `run` then keeps one request in flight on each, and checks every reply. */
export async function openLoad({ port, path, connections }) {
  const request = Buffer.from(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
  let round;

  function open() {
    const callback = (size, buffer) => {
      checkReply(buffer, size);
      round.replies++;
      if (round.isRunning) socket.write(request);
      else if (--round.busy === 0) round.finish();
    };
    const socket = connect({
      port,
      host: '127.0.0.1',
      noDelay: true,
      onread: { buffer: Buffer.alloc(1024), callback },
    });
    return socket.on('end', () => {
      throw new Error('The server closed a connection');
    });
  }
  const sockets = Array.from({ length: connections }, open);
  await Promise.all(sockets.map((socket) => once(socket, 'connect')));

  async function run(durationMs) {
    const start = performance.now();
    await new Promise((finish) => {
      round = { replies: 0, busy: connections, isRunning: true, finish };
      setTimeout(() => (round.isRunning = false), durationMs);
      for (const socket of sockets) socket.write(request);
    });
    return { replies: round.replies, perSecond: (round.replies * 1000) / (performance.now() - start) };
  }
  return { run, close: () => sockets.forEach((socket) => socket.destroy()) };
}
