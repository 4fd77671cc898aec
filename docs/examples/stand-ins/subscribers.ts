// A stand-in for the subscribers of a webhook. `/busy` answers 503 once, and all check the signature.
import { createHmac } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { listen } from './listen.js';

export const SECRET = 'shared-secret';
let isBusy = true;

export const origin = await listen(async (request, response) => {
  const { 'webhook-id': id, 'webhook-timestamp': time, 'webhook-signature': signature } = request.headers;
  const expected = createHmac('sha256', SECRET).update(`${String(id)}.${String(time)}.${await text(request)}`);
  if (signature !== `v1,${expected.digest('base64')}`) return response.writeHead(400).end();
  if (request.url === '/gone') return response.writeHead(410).end();
  if (request.url !== '/busy' || !isBusy) return response.writeHead(204).end();
  isBusy = false;
  return response.writeHead(503, { 'Retry-After': '0' }).end();
});

/** A service of the sender's own, which no subscriber may reach. */
export const internal = await listen((_request, response) => response.end(void console.log('reached the inside')));
