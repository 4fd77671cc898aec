// Sends signed webhooks to URLs that customers have supplied, with retries, and never to an address of our own.
import { createHmac, randomUUID } from 'node:crypto';
import { createClient, QHttpError } from 'qhttp-ts';
import { internal, origin, SECRET } from './stand-ins/subscribers.js';

const hooks = createClient({
  // A real sender says 'public'. The stand-in is on this machine, which that would refuse.
  allowAddress: (address, url) => address === '127.0.0.1' && url.origin === origin,
  concurrency: 200,
  perOrigin: { concurrency: 4, requestsPerSecond: 10 },
  // A subscriber knows a repeated event by its id, so the POST is safe to retry.
  retry: { limit: 3, methods: ['POST'] },
  followRedirects: false,
  timeout: 30_000,
  maxBufferSize: 64_000,
  // For each try, since the signature covers the time.
  beforeSend(header, _url, { body, context }) {
    const time = String(Math.floor(Date.now() / 1000));
    const hmac = createHmac('sha256', context.secret as string);
    hmac.update(`${header.value('Webhook-Id')}.${time}.${body as string}`);
    header.setValue('Webhook-Timestamp', time);
    header.setValue('Webhook-Signature', `v1,${hmac.digest('base64')}`);
  },
});

async function deliver(url: string, secret: string, event: object): Promise<string> {
  try {
    const options = { json: event, headers: { 'Webhook-Id': randomUUID() }, context: { secret } };
    const { status, attempts } = await hooks.post(url, options);
    return status < 300 ? `delivered at try ${attempts}` : `not delivered: ${status}`;
  } catch (error) {
    if (!(error instanceof QHttpError)) throw error;
    return `not delivered: ${error.status ?? error.code}`;
  }
}

const urls = [`${origin}/orders`, `${origin}/busy`, `${origin}/gone`, `${internal}/admin`];
const outcomes = await Promise.all(urls.map((url) => deliver(url, SECRET, { type: 'order.paid', order: 17 })));
for (const [index, url] of urls.entries()) console.log(new URL(url).pathname, outcomes[index]);

// Prints:
// /orders delivered at try 1
// /busy delivered at try 2
// /gone not delivered: 410
// /admin not delivered: AddressNotAllowed
