// The servers that are not nginx, each in a process of its own: `peer.mjs files ROOT`, `sink`, or `relay PORT`.
import { createReadStream, statSync } from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import { join } from 'node:path';
import { SMALL, Verifier } from './content.mjs';

const ONE_WAY_MS = 10;
const [role, argument] = process.argv.slice(2);

function forwardLate(from, to) {
  from.on('data', (chunk) => setTimeout(() => to.write(chunk), ONE_WAY_MS));
  from.on('error', () => {}).on('close', () => to.destroy());
}

const roles = {
  files: () =>
    http.createServer({ keepAliveTimeout: 600_000 }, ({ url }, response) => {
      if (url === '/small') return response.end(SMALL);
      const file = join(argument, url === '/huge' ? 'huge' : 'large');
      createReadStream(file, { highWaterMark: 2 ** 20 }).pipe(
        response.setHeader('content-length', statSync(file).size),
      );
    }),
  sink: () =>
    http.createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
      const verifier = new Verifier('large');
      request.on('data', (chunk) => verifier.take(chunk));
      request.on('end', () => response.writeHead(204).end(verifier.checkWhole()));
    }),
  relay: () =>
    net.createServer({ noDelay: true }, (near) => {
      const far = net.connect({ port: Number(argument), host: '127.0.0.1', noDelay: true });
      forwardLate(near, far);
      forwardLate(far, near);
    }),
};

const server = roles[role]().listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('disconnect', () => process.exit());
