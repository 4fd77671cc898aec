import { checkString } from '../../utils/check.js';

const DIGEST_BYTES = { md5: 16, sha1: 20, sha256: 32, sha384: 48, sha512: 64 };

export interface Checksum {
  algorithm: keyof typeof DIGEST_BYTES;
  /** The digest, in lower case. */
  hex: string;
  /** More digests that the file may have in its place. */
  others?: string[];
}

/**
 * Reads `sha256:hex` or Subresource Integrity's `sha256-base64`, or throws a `TypeError` that says what is wrong. Of
 * several, as in SRI, those of the strongest algorithm count, and an unknown algorithm is passed over.
 */
export function parseChecksum(value: unknown): Checksum {
  const text = checkString('checksum', value).trim().replace(/\s+/g, ' ').replace(/ ?: ?/g, ':');
  const all = text.split(' ').flatMap((word) => parseDigest(word) ?? []);
  if (all.length === 0) throw unknownForm();
  const { algorithm } = all.reduce((best, each) => (each.hex.length > best.hex.length ? each : best));
  const [hex, ...others] = new Set(all.filter((each) => each.algorithm === algorithm).map((each) => each.hex));
  return others.length > 0 ? { algorithm, hex, others } : { algorithm, hex };
}

function unknownForm(): TypeError {
  const algorithms = Object.keys(DIGEST_BYTES).join(', ');
  return new TypeError(`checksum must look like sha256:<hex> or sha256-<base64>, with one of ${algorithms}`);
}

/** `null` for an algorithm that we do not have. */
function parseDigest(text: string): Checksum | null {
  const prefix = /^(md5|sha-?(?:1|256|384|512))(:|-)/i.exec(text);
  if (!prefix && /^[a-z\d]{1,16}-/i.test(text)) return null;
  if (!prefix) throw unknownForm();
  const algorithm = prefix[1].toLowerCase().replace('-', '') as Checksum['algorithm'];
  const digest = text.slice(prefix[0].length).split('?')[0];
  const bytes = DIGEST_BYTES[algorithm];

  if (prefix[2] === '-') {
    const decoded = Buffer.from(digest, 'base64');
    if (decoded.length === bytes && /^[\w+/-]+={0,2}$/.test(digest)) return { algorithm, hex: decoded.toString('hex') };
    throw new TypeError(`checksum must have ${bytes} bytes in base64 after "${algorithm}-"; hex goes after a colon`);
  }
  if (digest.length === bytes * 2 && /^[\da-f]+$/i.test(digest)) return { algorithm, hex: digest.toLowerCase() };
  const found = digest.length === bytes * 2 ? 'other characters' : digest.length;
  throw new TypeError(`checksum must have ${bytes * 2} hex digits after "${algorithm}:"; got ${found}`);
}

/** The one spelling that sidecars and messages use. */
export function formatChecksum({ algorithm, hex, others = [] }: Checksum): string {
  return [hex, ...others].map((digest) => `${algorithm}:${digest}`).join(' ');
}

export function accepts({ hex, others }: Checksum, found: string): boolean {
  return found === hex || (others?.includes(found) ?? false);
}
