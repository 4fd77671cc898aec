import { dispatcherTransport } from '../transport/dispatcher.js';
import { GivenTransport } from '../transport/given.js';
import type { QHttpDispatcher } from '../transport/options.js';
import { refuse } from '../utils/check.js';

/** The options that only our own connections can honour. */
const SOCKET_KEYS = ['tls', 'proxy', 'http2', 'lookup', 'family', 'allowAddress', 'socketPath'] as const;

type Options = Partial<Record<(typeof SOCKET_KEYS)[number] | 'transport', unknown>> & {
  dispatcher?: QHttpDispatcher | undefined;
};

function givenIn({ dispatcher, transport }: Options): GivenTransport | null {
  if (transport !== undefined) {
    if (!(transport instanceof GivenTransport))
      refuse('transport', 'what fetchTransport() or electronTransport() gives', transport);
    if (dispatcher !== undefined) checkOwnConnections('dispatcher', transport);
    return transport;
  }
  if (dispatcher === undefined) return null;
  if (typeof dispatcher?.dispatch !== 'function') refuse('dispatcher', 'an undici Dispatcher', dispatcher);
  return dispatcherTransport(dispatcher);
}

/** What `transport` or `dispatcher` puts in place of the client's own connections. */
export function readTransport(options: Options): GivenTransport | null {
  const given = givenIn(options);
  const clash = given && SOCKET_KEYS.find((key) => options[key]);
  if (clash) checkOwnConnections(clash, given);
  return given;
}

/** Throws if there is a `given` transport, since `what` needs our own connections. */
export function checkOwnConnections(what: string, given: GivenTransport | null): void {
  if (!given) return;
  throw new TypeError(
    `${what} cannot be used with a ${given.option}, which makes its own connections; set it up there`,
  );
}
