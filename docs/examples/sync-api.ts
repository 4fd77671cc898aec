// Copies every page of an API whose token expires on the way, and which answers 429 once.
// The loop at the end handles neither: `bearer` and `retry` do.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { QHttp, request } from 'qhttp-ts';

interface Page {
  items: string[];
  next: number | null;
}

// ---- A stand-in for the API. A token lasts for two pages.

const LAST_PAGE = 5;
let tokensIssued = 0;
let usesLeft = 0;
let hasThrottled = false;

const server = createServer((incoming, response) => {
  const url = new URL(incoming.url ?? '/', 'http://api');
  const page = Number(url.searchParams.get('page'));
  if (url.pathname === '/token') {
    usesLeft = 2;
    response.end(JSON.stringify({ token: `token-${++tokensIssued}` }));
  } else if (incoming.headers.authorization !== `Bearer token-${tokensIssued}` || usesLeft === 0) {
    response.writeHead(401, { 'WWW-Authenticate': 'Bearer error="invalid_token"' }).end();
  } else if (page === 4 && !hasThrottled) {
    hasThrottled = true;
    response.writeHead(429, { 'Retry-After': '1' }).end();
  } else {
    usesLeft--;
    response.end(
      JSON.stringify({ items: [`item ${page}a`, `item ${page}b`], next: page < LAST_PAGE ? page + 1 : null }),
    );
  }
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

// ---- The client

let token: string | undefined;

async function bearer({ refused }: { refused: boolean }): Promise<string> {
  if (token && !refused) return token;
  console.log(refused ? 'the token has expired; fetching a new one' : 'fetching a token');
  // Not through `api`, whose queue is waiting for this very token.
  const answer = await request(`${origin}/token`, { json: { client: 'sync' }, proxy: null });
  return (token = answer.json<{ token: string }>().token);
}

const api = new QHttp(`${origin}/v1`, { auth: { bearer }, retry: 3, failOnStatus: true });
api.on('retrying', (_attempt, delayMs, error) => console.log(`status ${error.status}; waiting ${delayMs} ms`));

const items: string[] = [];
let page: number | null = 1;
while (page !== null) {
  const answer: Page = (await api.wait(api.get('items', { query: { page } }))).json<Page>();
  console.log(`page ${page}: ${answer.items.join(', ')}`);
  items.push(...answer.items);
  page = answer.next;
}
console.log(`synced ${items.length} items`);

server.close();
