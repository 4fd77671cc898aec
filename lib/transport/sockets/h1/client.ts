import type { TLSSocket } from 'node:tls';
import type { buildConnector, Client } from 'undici';
import { loadPackage } from '../../../utils/packages.js';
import type { Origin } from '../../../message/origin.js';
import { soon } from '../../../utils/defer.js';
import { IDLE_MS } from '../connection.js';
import { withoutZone } from '../../../message/origin.js';
import { MAX_HEADER_BYTES } from '../../raw-header.js';
import type { Wire } from './wire.js';

// Now, since the first connection's socket may take the last file descriptor.
const undici = loadPackage('undici');

const FOR_EVER_MS = 2 ** 31 - 1;

/**
 * An undici client on one socket that is open already. Left to reconnect, undici would resend requests by rules of its
 * own; here they fail, and the decision is ours.
 */
export function clientOn(socket: Wire, peer: Origin, pipelining: number, isIrreplaceable: boolean): Client {
  let used = false;
  const connect: buildConnector.connector = (_options, callback) => {
    const isFirst = !used && !socket.destroyed;
    const refusal = (!used && socket.errored) || new Error('other side closed');
    used = true;
    // Called back from inside its own `resume`, undici never writes the request that it connected for.
    soon(() => (isFirst ? callback(null, socket as unknown as TLSSocket) : callback(refusal, null)));
  };
  return new undici.Client(withoutZone(peer), {
    connect,
    pipelining,
    // undici refuses a header that reaches its limit, not one that passes it.
    maxHeaderSize: MAX_HEADER_BYTES + 1,
    keepAliveTimeout: isIrreplaceable ? FOR_EVER_MS : IDLE_MS,
    // Its timers tick twice a second, so the engine keeps its own.
    headersTimeout: 0,
    bodyTimeout: 0,
  });
}
