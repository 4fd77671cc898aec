import { AsyncLocalStorage } from 'node:async_hooks';
import type { Request as WireRequest } from '../message/request.js';
import { carryByFetch } from './fetch.js';
import { GivenTransport } from './given.js';
import { testing } from './mock-signs.js';
import type { TransportSettings } from './options.js';
import { cannotSend } from './relay.js';
import type { Response as WireResponse, Transport, TransportCall } from './seam.js';

/** The method and URL for which the global `fetch` is running. */
const fetching = new AsyncLocalStorage<string>();

const globalFetch = new GivenTransport('transport', globalThis, true, (exchange, call) => {
  const fetch = (request: Request): Promise<Response> => {
    const asked = `${request.method} ${request.url}`;
    // A program may have put our `fetch` in the global's place, which would call itself for ever.
    if (fetching.getStore() === asked)
      throw cannotSend(exchange.request, "the global fetch passed this request back to qhttp-ts's own", 'mock it');
    return fetching.run(asked, () => globalThis.fetch(request));
  };
  return carryByFetch(fetch, true, exchange, call);
});

/** How a request would go if no mock listened. */
export interface UsualWay {
  readonly transport: Transport;
  readonly settings: TransportSettings;
  /** Whether the program has named a proxy. The environment's is no part of what a test is about. */
  readonly hasOwnProxy: boolean;
}

/** The option that protects or steers `request`, and that fetch would leave out if the mock passed it on. */
function lostOption(request: WireRequest, { transport, settings, hasOwnProxy }: UsualWay): string | null {
  if (request.origin.secure && Object.values(settings.tls).some((value) => value !== undefined)) return 'tls';
  if (request.proxy && hasOwnProxy) return 'proxy';
  if (settings.socketPath) return 'socketPath';
  if (settings.allowAddress) return 'allowAddress';
  return transport.hasGivenSocket ? 'setSocket()' : null;
}

/** Sends a request while `isUnderTest()`. */
export function sendUnderTest(request: WireRequest, call: TransportCall, usual: UsualWay): Promise<WireResponse> {
  if (testing.users === 0) {
    if (usual.transport.isStandIn) return usual.transport.send(request, call);
    const lost = lostOption(request, usual);
    const remedy = "call useGlobalFetch() from 'qhttp-ts/testing' to send it without";
    if (lost)
      return Promise.reject(cannotSend(request, `msw or nock is listening on fetch, which has no ${lost}`, remedy));
  }
  return globalFetch.send({ ...request, proxy: null }, call);
}
