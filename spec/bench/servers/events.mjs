// `events.mjs COUNT` answers with that many events, each in a chunk of its own, as if written one by one.
// The bytes are made once, so that the server is not the bottleneck.
import net from 'node:net';

const HEAD =
  'HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\nConnection: close\r\n\r\n';
const chunkOf = (text) => `${text.length.toString(16)}\r\n${text}\r\n`;
const eventOf = (_, id) =>
  chunkOf(`id: ${id}\nevent: delta\ndata: {"index":${id},"text":"a few words of a reply"}\n\n`);

const answer = Buffer.from(HEAD + Array.from({ length: Number(process.argv[2]) }, eventOf).join('') + chunkOf(''));
const server = net.createServer((socket) => socket.on('error', () => {}).once('data', () => socket.end(answer)));
server.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('disconnect', () => process.exit());
