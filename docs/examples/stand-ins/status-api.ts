// A stand-in for an API with one job, which is done when it has been asked after three times.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

let polls = 0;

const server = createServer((request, response) => {
  if (request.url === '/v1/settings') return response.setHeader('Cache-Control', 'max-age=3600').end('{"pollMs":10}');
  const state = ++polls > 3 ? 'done' : 'running';
  response.setHeader('Cache-Control', 'no-cache').setHeader('ETag', `"${state}"`);
  if (request.headers['if-none-match'] === `"${state}"`) return response.writeHead(304).end();
  return response.end(JSON.stringify({ state }));
});
await once(server.listen(0, '127.0.0.1').unref(), 'listening');

export const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
