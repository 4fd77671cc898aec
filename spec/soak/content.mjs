import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';

export const certificateFile = (name) =>
  readFileSync(new URL(`../support/certificates/${name}`, import.meta.url), 'utf8');

/** The options of a client that speaks to the HTTP/2 relays. */
export const HTTP2 = { http2: true, tls: { ca: certificateFile('ca.crt') } };

/** Numbers from 0 up to 1 that depend only on `seed`. */
export function randomFrom(seed) {
  let count = 0;
  return () => createHash('md5').update(`${seed}/${count++}`).digest().readUInt32BE() / 2 ** 32;
}

export const digestOf = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** The body of request `id`: mostly small, now and then many packets long. */
export const bodyOf = (id) => Buffer.alloc(id % 97 === 0 ? 200_000 : id % 3000, digestOf(String(id)));

/** File `id` as it is in its first or second version. No two stretches of it are alike. */
export function fileOf(id, version) {
  const size = id % 10 === 0 ? 6_000_000 + id : (id * 7919) % 700_000;
  return createHash('shake128', { outputLength: size }).update(`${id}/${version}`).digest();
}

/** These files are replaced on the server after their first request, so they have no checksum. */
export const isChanging = (id) => id % 4 === 0;
