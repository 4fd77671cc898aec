import dns, { type LookupAddress, type LookupOptions } from 'node:dns';
import { isIP } from 'node:net';
import type { Origin } from '../../../message/origin.js';
import type { TransportSettings } from '../../options.js';
import type { TransportCall } from '../../seam.js';

export type LookupSettings = Pick<TransportSettings, 'lookup' | 'family' | 'allowAddress'>;

/** A name gave no address. It wraps the cause, since a user's `lookup` may fail under any code or none. */
export class LookupFailure extends Error {
  constructor(override readonly cause: unknown) {
    super('the lookup failed');
  }
}

/** The addresses of `origin`'s name, one at least, in the order in which to try them. `hints` are Node's. */
export async function findAddresses(
  { hostname, port }: Origin,
  { lookup, family }: LookupSettings,
  hints: LookupOptions['hints'],
  call: TransportCall,
): Promise<LookupAddress[]> {
  try {
    // Node's hints leave out a family that has only a loopback address here, even if it is the one asked for.
    const options = { all: true, family, hints: family ? 0 : hints, port };
    const answer = await new Promise((resolve, reject) => {
      const done = (error: unknown, found: unknown): void => (error ? reject(error) : resolve(found));
      const returned: unknown = call.inContext(() => (lookup ?? dns.lookup)(hostname, options, done));
      // An async function that fails, or one of `dns.promises`, would never call back.
      if (returned instanceof Promise) returned.then((found) => Array.isArray(found) && resolve(found), reject);
    });
    return interleaved(readAddresses(answer, family));
  } catch (cause) {
    throw new LookupFailure(cause);
  }
}

/** Takes one address too, as many functions give whatever `all` says. */
function readAddresses(answer: unknown, wanted: number): LookupAddress[] {
  const texts = [answer ?? []].flat().map((item) => String(Object(item).address ?? item));
  const all = [...new Set(texts)].map((address) => ({ address, family: isIP(address) }));
  if (all.some(({ family }) => family === 0)) throw new TypeError('lookup gave something that is no IP address');
  const usable = all.filter(({ family }) => !wanted || family === wanted);
  if (usable.length > 0) return usable;
  throw Object.assign(new Error(wanted ? `it has no IPv${wanted} address` : 'it has no address'), {
    code: 'ENOTFOUND',
  });
}

/** The families take turns, so that one which does not work here delays the other only once (RFC 8305, 4). */
function interleaved(addresses: LookupAddress[]): LookupAddress[] {
  const preferred = addresses.filter(({ family }) => family === addresses[0].family);
  const others = addresses.filter(({ family }) => family !== addresses[0].family);
  return addresses.flatMap((_, index) => [preferred[index] ?? [], others[index] ?? []].flat());
}
