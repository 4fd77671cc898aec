// A stand-in for a shop's API. A token lasts for two requests.
import { json } from 'node:stream/consumers';
import { listen } from './listen.js';

const orders = new Map<string, object>();
let tokens = 0;
let usesLeft = 0;

export const origin = await listen(async (request, response) => {
  const reply = (status: number, body: unknown): unknown => response.writeHead(status).end(JSON.stringify(body));
  const { pathname } = new URL(request.url ?? '/', 'http://api');
  if (pathname === '/v1/token') {
    usesLeft = 2;
    return reply(200, { token: `token-${++tokens}` });
  }
  if (request.headers.authorization !== `Bearer token-${tokens}` || usesLeft-- <= 0) return reply(401, {});
  if (request.method === 'GET') {
    const order = orders.get(decodeURIComponent(pathname.slice('/v1/orders/'.length)));
    return order ? reply(200, order) : reply(404, { message: 'no such order' });
  }
  const { item, count } = (await json(request)) as { item: string; count: number };
  if (count < 1) return reply(422, { message: 'must be 1 or more', field: 'count' });
  const order = { id: `2027/${orders.size + 1}`, item, count, placed: '2027-01-04T09:30:00Z' };
  orders.set(order.id, order);
  return reply(201, order);
});
