import type { OutgoingHttpHeaders } from 'node:http2';
import { toPairs } from '../../../message/fields.js';
import type { Origin } from '../../../message/origin.js';
import type { Outgoing } from '../../exchange.js';

/** HTTP/2 forbids the fields that steer an HTTP/1 connection, but for exactly `TE: trailers` (RFC 9113, 8.2.2). */
const CONNECTION_FIELDS = new Set(['connection', 'proxy-connection', 'te', 'http2-settings']);

/** A request's header as HTTP/2 wants it. Repeated fields are joined, since Node refuses some names twice. */
export function toHeaders(
  { method, path, headers, body, expectsContinue }: Outgoing,
  peer: Origin,
): OutgoingHttpHeaders {
  const merged = new Map([
    [':method', method],
    [':path', path],
    [':authority', peer.host],
  ]);
  for (const [given, value] of toPairs(headers)) {
    const name = given.toLowerCase();
    const earlier = merged.get(name);
    if (name === 'host') merged.set(':authority', value);
    else if (name === 'te' && /(^|,)\s*trailers\s*(,|$)/i.test(value)) merged.set(name, 'trailers');
    else if (CONNECTION_FIELDS.has(name)) continue;
    else
      merged.set(
        name,
        earlier === undefined ? value.trim() : earlier + (name === 'cookie' ? '; ' : ', ') + value.trim(),
      );
  }
  if (expectsContinue) merged.set('expect', '100-continue');
  if (typeof body === 'string' || Buffer.isBuffer(body)) merged.set('content-length', `${Buffer.byteLength(body)}`);
  else if (body === null && /^(POST|PUT|PATCH)$/.test(method)) merged.set('content-length', '0');
  return Object.fromEntries(merged);
}
