import { createHash } from 'node:crypto';

/** The strongest first. */
const ALGORITHMS = ['sha512', 'sha384', 'sha256'];

/**
 * Whether `bytes` match one of the digests that `integrity` has for its strongest algorithm. By Subresource Integrity,
 * an unknown algorithm is passed over, and with no known one anything matches.
 */
export function matchesIntegrity(bytes: Buffer, integrity: string): boolean {
  const items = integrity.split(/\s+/);
  for (const algorithm of ALGORITHMS) {
    const named = items.filter((item) => item.toLowerCase().startsWith(`${algorithm}-`));
    if (named.length === 0) continue;
    const actual = createHash(algorithm).update(bytes).digest('base64url');
    return named.some((item) => toBase64Url(item.slice(algorithm.length + 1).split('?')[0]) === actual);
  }
  return true;
}

const toBase64Url = (digest: string): string =>
  digest
    .replaceAll('+', '-')
    .replaceAll('/', '_')
    .replace(/={1,2}$/, '');
