// A stand-in for an API of 5,000 records. It lists them by the hundred, a token lasts for 2,000 requests, and it
// answers 429 once.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

const RECORDS = 5000;
const PAGE_SIZE = 100;
let tokens = 0;
let usesLeft = 0;
let answers = 0;

const server = createServer((request, response) => {
  const { pathname, searchParams } = new URL(request.url ?? '/', 'http://api');
  const reply = (body: unknown): unknown => response.end(JSON.stringify(body));
  if (pathname === '/token') {
    usesLeft = 2000;
    return reply({ token: `token-${++tokens}` });
  }
  const isAdmitted = request.headers.authorization === `Bearer token-${tokens}` && usesLeft-- > 0;
  if (!isAdmitted) return response.writeHead(401).end();
  if (++answers === 3000) return response.writeHead(429, { 'Retry-After': '1' }).end();
  if (pathname !== '/v1/records') return reply({ id: Number(pathname.split('/').at(-1)) });
  const from = Number(searchParams.get('from'));
  if (from + PAGE_SIZE < RECORDS) response.setHeader('Link', `<?from=${from + PAGE_SIZE}>; rel="next"`);
  return reply(Array.from({ length: PAGE_SIZE }, (_, index) => from + index));
});
await once(server.listen(0, '127.0.0.1').unref(), 'listening');

export const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
