// On Linux a name is any bytes, and Node's own decoding loses those that are no UTF-8. Here each such byte is kept as
// a lone surrogate, U+DC80 to U+DCFF, which no real text has and which survives JSON.
import { isUtf8 } from 'node:buffer';

const RAW_BYTE = /[\udc80-\udcff]/u;

export function decodeName(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return Array.from(bytes, (byte) => String.fromCharCode(byte < 0x80 ? byte : 0xdc00 + byte)).join('');
}

/** `path` as `node:fs` must be given it. */
export function systemPath(path: string): string | Buffer {
  if (!RAW_BYTE.test(path)) return path;
  return Buffer.concat(Array.from(path, (one) => (RAW_BYTE.test(one) ? Buffer.of(byteOf(one)) : Buffer.from(one))));
}

/** A path with `/` between its names, as part of a URL. */
export function escapePath(path: string): string {
  return path.replace(/(\p{Cs})|[^/\p{Cs}]+/gu, (text, raw?: string) =>
    raw ? `%${byteOf(raw).toString(16).toUpperCase().padStart(2, '0')}` : encodeURIComponent(text),
  );
}

const byteOf = (surrogate: string): number => surrogate.charCodeAt(0) & 0xff;
