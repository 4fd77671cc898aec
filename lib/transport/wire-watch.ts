import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import { type Fields, fieldValue } from '../message/fields.js';
import type { Exchange } from './exchange.js';

/** What undici publishes about a request. Only `sendHeaders` has the socket. */
interface Message {
  readonly request: { readonly path: string };
  readonly socket: Socket;
}

/** What has been seen of one of undici's requests. */
interface Sighting {
  socket?: Socket;
  /** How the connection had ended, if it had, when undici called the body complete. */
  end?: 'reset' | 'closed';
}

/** Is shown a request of undici's that may be the one it waits for. */
type Claim = (request: Message['request']) => void;

const sightings = new WeakMap<object, Sighting>();
const fetching = new AsyncLocalStorage<Claim>();
/** For the request that a dispatcher is just about to write. */
let starting: Claim | undefined;
let openCount = 0;
let fetchCount = 0;

const LISTENERS: Record<string, (message: Message) => void> = {
  'undici:request:create': ({ request }) => fetching.getStore()?.(request),
  'undici:client:sendHeaders': ({ request, socket }) => {
    starting?.(request);
    starting = undefined;
    const sighting = sightings.get(request);
    if (sighting) sighting.socket = socket;
  },
  'undici:request:trailers': ({ request }) => {
    const sighting = sightings.get(request);
    if (sighting?.socket?.errored) sighting.end = 'reset';
    else if (sighting?.socket?.readableEnded) sighting.end = 'closed';
  },
};

function eachListener(action: typeof subscribe): void {
  for (const [name, listener] of Object.entries(LISTENERS)) action(name, listener as (message: unknown) => void);
}

/**
 * Sees the socket under a dispatcher or Node's fetch, through undici's diagnostics channels. undici calls a body with no
 * length complete when a reset ends it. The undici in Node 20 and 24 does so too when a connection that was to close ends
 * before the last chunk. Another runtime's fetch publishes nothing, so there no cut is seen.
 */
export class WireWatch {
  readonly #exchange: Exchange;
  #sighting: Sighting = {};

  /** It must be closed, once: the listeners would slow our own connections, which also run on undici. */
  constructor(exchange: Exchange) {
    this.#exchange = exchange;
    if (openCount++ === 0) eachListener(subscribe);
  }

  close(): void {
    if (--openCount === 0) eachListener(unsubscribe);
  }

  /** Watches the request for `url` that `fetch` makes. */
  async during<T>(url: string, fetch: () => T | PromiseLike<T>): Promise<T> {
    const { pathname, search } = new URL(url);
    fetchCount++;
    try {
      return await fetching.run(this.#claimFor(pathname + search), fetch);
    } finally {
      // Before Node 24, a store that is enabled slows every promise in the process.
      if (--fetchCount === 0) fetching.disable();
    }
  }

  /** Watches the request that a dispatcher has just started, which undici writes before it does anything else. */
  expectWrite(): void {
    starting = this.#claimFor(this.#exchange.request.path);
    // A mock or a cache starts a request and writes none.
    queueMicrotask(() => (starting = undefined));
  }

  /** Whether the body that undici has called complete was cut. `fields` are its answer's. */
  sawCut(fields: Fields): boolean {
    const { length, isUploading } = this.#exchange;
    const { end } = this.#sighting;
    // A server that refuses an upload and closes without reading it can end in no other way than a reset.
    if (!end || length !== null || isUploading) return false;
    return end === 'reset' || /chunked\s*$/i.test(fieldValue(fields, 'transfer-encoding') ?? '');
  }

  /** By its path, since an app in memory, or a wrapper that gets a token, makes requests of its own. */
  #claimFor(path: string): Claim {
    return (request) => {
      if (request.path === path && this.#exchange.status === null) sightings.set(request, (this.#sighting = {}));
    };
  }
}
