import { Readable } from 'node:stream';
import { QHttpError } from '../message/errors.js';
import { type Fields, toPairs } from '../message/fields.js';
import { messageOf } from '../message/redact.js';
import { failure } from '../message/request.js';
import { checkFunction, describeValue, tagOf } from '../utils/check.js';
import type { Exchange, Outgoing } from './exchange.js';
import { GivenTransport } from './given.js';
import { isUnderTest } from './mock-signs.js';
import type { QHttpTransport } from './options.js';
import { cannotSend, COMMON_CODINGS, hidesLoss, isEncodedIn, Relay, type RelayedAnswer } from './relay.js';
import type { Caveats, TransportCall } from './seam.js';
import { codeOf } from './sockets/connect/faults.js';
import { WireWatch } from './wire-watch.js';

type Fetch = (request: Request) => Response | PromiseLike<Response>;

/** Sends through `fetch`, which is called with one `Request`: a runtime's own, or a handler such as a Hono app's. */
export function fetchTransport(fetch: (request: Request) => Response | PromiseLike<Response>): QHttpTransport {
  checkFunction("fetchTransport()'s argument", fetch);
  // A mock that starts later replaces the global, and the function that was taken here would get round it.
  const mayBeStandIn = fetch !== globalThis.fetch;
  return new GivenTransport('transport', fetch, mayBeStandIn, (exchange, call) =>
    isUnderTest()
      ? carryByFetch((request) => fetchOffNetwork(fetch, request), true, exchange, call)
      : carryByFetch(fetch, false, exchange, call),
  );
}

/**
 * Calls `fetch` while a mock listens. A bound, saved or wrapped copy of Node's own looks like an app in memory until it
 * asks the Request's dispatcher for the network. That is refused, and the mock gets the request instead.
 */
async function fetchOffNetwork(fetch: Fetch, request: Request): Promise<Response> {
  let wantsNetwork = false;
  const dispatch = (): never => {
    wantsNetwork = true;
    throw new Error('a mock is listening on the global fetch');
  };
  const init: object = { dispatcher: { dispatch }, signal: request.signal };
  const copy = new Request(request.clone(), init);
  // The listener keeps the copy from being collected as garbage, after which it would not pass an abort on.
  request.signal.addEventListener('abort', () => copy);
  try {
    const response = await fetch(copy);
    if (!wantsNetwork) return response;
  } catch (thrown) {
    if (!wantsNetwork) throw thrown;
  } finally {
    // Left open, this twin of the body would keep all that the app reads, and its source from closing.
    if (!wantsNetwork) request.body?.cancel().catch(() => {});
  }
  return globalThis.fetch(request);
}

/** `isMock`: whether `fetch` may be a test's, which makes up answers that are whole however they are framed. */
export function carryByFetch(fetch: Fetch, isMock: boolean, exchange: Exchange, call: TransportCall): Caveats {
  const watch = new WireWatch(exchange);
  const relay: Relay = new Relay(exchange, 'fetch', (thrown) => translate(thrown, exchange, relay), watch);
  const send = async (): Promise<void> => {
    const request = toRequest(exchange, relay, isMock);
    // A Request that is collected as garbage no longer passes an abort on, so the signal holds it.
    relay.signal.addEventListener('abort', () => request);
    exchange.onStart();
    if (exchange.isOver) return;
    const response = await call.inContext(() => watch.during(request.url, () => fetch(request)));
    relay.receive(toAnswer(response, exchange, isMock));
  };
  send().catch((thrown: unknown) => relay.fail(thrown));
  return relay.caveats;
}

function toRequest(exchange: Exchange, relay: Relay, isMock: boolean): Request {
  const { method, headers: given, body } = exchange.outgoing(false);
  const url = relay.url();
  const fields = relay.fields(given, isMock ? [] : ['host']);
  try {
    const options = { redirect: 'manual', credentials: 'omit', cache: 'no-store', duplex: 'half' } as const;
    return new Request(url, {
      ...options,
      method,
      headers: toHeaders(fields),
      body: toBody(body),
      signal: relay.signal,
    });
  } catch (thrown) {
    throw cannotSend(exchange.request, `fetch cannot send this request: ${messageOf(thrown)}`);
  }
}

function toHeaders(fields: Fields): Headers {
  const headers = new Headers(toPairs(fields));
  // One fetch decodes zstd and the next does not, and neither says which it did.
  const codings = (headers.get('accept-encoding') ?? '').split(',').filter((coding) => !/^\s*zstd\b/i.test(coding));
  const accepted = codings.join().trim() || 'identity';
  // To a request with a Range, fetch adds `identity` by itself, and the server would get it twice.
  if (accepted === 'identity' && headers.has('range')) headers.delete('accept-encoding');
  else headers.set('accept-encoding', accepted);
  return headers;
}

function toBody(body: Outgoing['body']): Buffer | ReadableStream<Uint8Array> | null {
  // To a string, fetch would add a Content-Type.
  if (typeof body === 'string') return Buffer.from(body);
  if (body === null || Buffer.isBuffer(body)) return body;
  const slices = body[Symbol.asyncIterator]();
  return new ReadableStream(
    {
      async pull(controller): Promise<void> {
        const slice = await slices.next();
        if (slice.done) controller.close();
        else controller.enqueue(slice.value);
      },
      cancel: async (): Promise<void> => void (await slices.return?.()),
    },
    // Read ahead, a slice would count as progress before fetch has asked for it.
    { highWaterMark: 0 },
  );
}

function toAnswer(response: Response, { request }: Exchange, isMock: boolean): RelayedAnswer {
  if (tagOf(response) !== 'Response')
    throw cannotSend(request, `fetch gave ${describeValue(response)}`, 'it must give a Response');
  if (response.bodyUsed || response.body?.locked)
    throw cannotSend(request, 'fetch gave a Response that has been read', 'make a new one for each request');
  const fields = [...response.headers].flat();
  // Only a Response that fetch has made has a URL. One that a handler made holds the bytes that its header describes.
  const isFetched = response.url !== '';
  const isDecoded = isFetched && isEncodedIn(COMMON_CODINGS, fields);
  const mayBeDecoded = isFetched && isEncodedIn([...COMMON_CODINGS, 'zstd'], fields);
  return {
    status: response.status,
    reason: response.statusText,
    major: 1,
    minor: 1,
    fields,
    body: response.body && Readable.fromWeb(response.body),
    isDecoded: isDecoded || (mayBeDecoded ? null : false),
    hidesLoss: hidesLoss(fields),
    isRemote: isRemote(response, isMock),
  };
}

function isRemote({ url, type, headers }: Response, isMock: boolean): boolean {
  const closes = /close/i.test(headers.get('connection') ?? '');
  // A wrapper's new Response has lost its URL, but not its fields. Chunks are no sign, as apps in memory name them too.
  if (!isMock) return url !== '' || closes;
  // A mock gives its own answers a URL, but not a type. One that sits below fetch gives both, but frames no body.
  return type !== 'default' && (closes || headers.has('transfer-encoding'));
}

function translate(thrown: unknown, { request, status }: Exchange, relay: Relay): Error {
  if (thrown instanceof QHttpError) return thrown;
  const { cause: inner, name } = Object(thrown) as Error;
  // Node's fetch wraps the system's error in a TypeError.
  const cause = Object(codeOf(Object(inner)) ? inner : thrown) as Error;
  const code = codeOf(cause);
  // zlib's, brotli's and zstd's.
  if (/^(Z_|ERR__ERROR_|ZSTD_)/.test(code)) return relay.undecodable(cause);
  // nock's message quotes the headers and body that it could not match.
  if (code === 'ERR_NOCK_NO_MATCH') return cannotSend(request, 'no mock of nock matches the request');
  if (code || status !== null) return cause;
  // By the standard a TypeError is a failure of the network. Anything else is a fault of a handler or a stub.
  const isNetwork = name === 'TypeError';
  const fault = isNetwork ? ({ phase: 'request', side: 'server', outlook: 'passing' } as const) : {};
  const reason = (Object(inner) as Error).message || thrown;
  return failure('UnknownError', request, `fetch failed: ${messageOf(reason)}`, { thrown, fault });
}
