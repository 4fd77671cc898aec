import { asBuffer } from '../../message/body.js';
import type { TransportSettings } from '../options.js';
import { Pool } from './pool.js';
import { Sockets } from './sockets.js';
import type { Transport } from '../seam.js';

/** With the pool's spare ones, 64 connections are kept. */
const CONCURRENCY = 56;
/** How many different sets of connection options keep their connections. Those used longest ago connect anew. */
const MAX_TRANSPORTS = 64;

const pool = new Pool(CONCURRENCY);
/** The one used last comes last. */
const transports: { settings: TransportSettings; transport: Transport }[] = [];
let lastNumber = 0;

/**
 * The transport for calls that belong to no client. Those with equal settings get the same one, and so share
 * connections and TLS sessions. Nobody may close it.
 */
export function sharedTransport(given: TransportSettings): Transport {
  const { tls, lookup, family, http2, allowAddress, socketPath } = given;
  const wanted = { tls, lookup, family, http2, allowAddress, socketPath, pipelining: 1 };
  const index = transports.findLastIndex(({ settings }) => isEqual(settings, wanted));
  if (index >= 0 && index === transports.length - 1) return transports[index].transport;
  const settings = index < 0 ? copyOf(wanted) : wanted;
  const shared =
    index < 0
      ? { settings, transport: new Sockets(settings, pool, `${++lastNumber} `) }
      : transports.splice(index, 1)[0];
  if (transports.push(shared) > MAX_TRANSPORTS) transports.shift();
  return shared.transport;
}

/** Bytes by their content, functions by identity. A list of certificates is too long to make a key of at each call. */
function isEqual(kept: unknown, given: unknown): boolean {
  if (kept === given) return true;
  if (typeof kept !== 'object' || typeof given !== 'object' || !kept || !given) return false;
  if (Buffer.isBuffer(kept)) return asBuffer(given)?.equals(kept) ?? false;
  const [a, b] = [kept, given] as Record<string, unknown>[];
  for (const key in a) if (!isEqual(a[key], b[key])) return false;
  for (const key in b) if (b[key] !== undefined && a[key] === undefined) return false;
  return true;
}

/** Deep, since the caller may go on to change their buffers and arrays. */
function copyOf<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value;
  const bytes = asBuffer(value);
  if (bytes) return Buffer.from(bytes) as T;
  if (Array.isArray(value)) return value.map(copyOf) as T;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyOf(item)])) as T;
}
