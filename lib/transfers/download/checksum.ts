import { checkString } from '../../utils/check.js';

const DIGEST_BYTES = { md5: 16, sha1: 20, sha256: 32, sha384: 48, sha512: 64 };

export interface Checksum {
  algorithm: keyof typeof DIGEST_BYTES;
  /** The digest, in lower case. */
  hex: string;
}

/** Reads `sha256:hex` or Subresource Integrity's `sha256-base64`, or throws a `TypeError` that says what is wrong. */
export function parseChecksum(value: unknown): Checksum {
  const text = checkString('checksum', value).trim();
  const prefix = /^(md5|sha-?(?:1|256|384|512))(\s*:|-)/i.exec(text);
  if (!prefix) {
    const algorithms = Object.keys(DIGEST_BYTES).join(', ');
    throw new TypeError(`checksum must look like sha256:<hex> or sha256-<base64>, with one of ${algorithms}`);
  }
  const algorithm = prefix[1].toLowerCase().replace('-', '') as Checksum['algorithm'];
  const digest = text.slice(prefix[0].length).trimStart();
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
export function formatChecksum({ algorithm, hex }: Checksum): string {
  return `${algorithm}:${hex}`;
}
