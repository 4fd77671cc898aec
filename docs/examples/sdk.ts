// A small typed SDK: it renews its token, checks each answer against a schema, and throws errors of its own.
import { createClient, type Middleware } from 'qhttp-ts';
import { z } from 'zod';
import { origin } from './stand-ins/shop-api.js';

const Token = z.object({ token: z.string() });
const Problem = z.object({ message: z.string(), field: z.string().optional() });
const Order = z.object({ id: z.string(), item: z.string(), count: z.number(), placed: z.coerce.date() });

class ShopError extends Error {}
class NotFoundError extends ShopError {}
class InvalidError extends ShopError {}

const shopErrors: Middleware = async (request, next) => {
  const response = await next(request);
  if (response.status !== 404 && response.status !== 422) return response;
  const { message, field } = await response.json(Problem);
  throw field ? new InvalidError(`${field} ${message}`) : new NotFoundError(message);
};

function createShop(url: string, key: string) {
  let token = '';
  async function bearer({ refused }: { refused: boolean }): Promise<string> {
    if (token && !refused) return token;
    ({ token } = (await api.post('token', { json: { key }, auth: null })).json(Token));
    console.log(`logged in with ${token}`);
    return token;
  }
  const api = createClient(url, { auth: { bearer }, use: [shopErrors], query: { version: 3 }, proxy: null });
  return {
    order: async (item: string, count: number) => (await api.post('orders', { json: { item, count } })).json(Order),
    find: async (id: string) => (await api.get('orders/{id}', { params: { id } })).json(Order),
  };
}

function report(error: unknown): void {
  if (!(error instanceof ShopError)) throw error;
  console.log(`${error.constructor.name}: ${error.message}`);
}

const shop = createShop(`${origin}/v1`, 'demo');
const { id } = await shop.order('tea', 2);
const { item, count, placed } = await shop.find(id);
console.log(`order ${id}: ${count} of ${item}, placed in ${placed.getUTCFullYear()}`);
await shop.order('tea', 0).catch(report);
await shop.find('1999/1').catch(report);

// Prints:
// logged in with token-1
// order 2027/1: 2 of tea, placed in 2027
// logged in with token-2
// InvalidError: count must be 1 or more
// NotFoundError: no such order
