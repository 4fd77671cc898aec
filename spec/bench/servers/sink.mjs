// `sink.mjs SIZE` answers 204 to an upload of that size with the right bytes, and crashes at any other.
import http from 'node:http';
import { Verifier } from '../harness/content.mjs';

const server = http.createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
  const verifier = new Verifier({ size: Number(process.argv[2]) });
  request.on('data', (chunk) => verifier.take(chunk));
  request.on('end', () => {
    verifier.checkWhole();
    response.writeHead(204).end();
  });
});
server.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('disconnect', () => process.exit());
