import type { GivenFlag } from '../flags/flags.js';
import type { Inputs } from '../files/inputs.js';

export const DATA_FLAGS = ['data', 'data-ascii', 'data-binary', 'data-raw', 'data-urlencode', 'json'] as const;

type Part = GivenFlag<(typeof DATA_FLAGS)[number] | 'url-query', string>;

/** Joins the values of `-d` and its like. */
export async function readData(parts: Part[], inputs: Inputs): Promise<Buffer> {
  const chunks: Buffer[] = [];
  for (const part of parts) {
    if (part.name !== 'json' && chunks.some(({ length }) => length > 0)) chunks.push(Buffer.from('&'));
    chunks.push(await readPart(part, inputs));
  }
  return Buffer.concat(chunks);
}

async function readPart({ name, value }: Part, inputs: Inputs): Promise<Buffer> {
  if (name === 'url-query' && value.startsWith('+')) return Buffer.from(value.slice(1));
  if (name === 'url-query' || name === 'data-urlencode') return Buffer.from(await encodePair(value, inputs));
  if (name === 'data-raw' || !value.startsWith('@')) return Buffer.from(value);
  // JSON is sent in UTF-8 and with no byte order mark (RFC 8259, 8.1), however an editor has saved it.
  if (name === 'json') return inputs.utf8(value.slice(1));
  const bytes = await inputs.bytes(value.slice(1));
  return name === 'data' || name === 'data-ascii' ? withoutLineBreaks(bytes) : bytes;
}

/** `VALUE`, `=VALUE`, `NAME=VALUE`, `@FILE` or `NAME@FILE`. The name is taken to be encoded already. */
async function encodePair(text: string, inputs: Inputs): Promise<string> {
  const at = text.indexOf(text.includes('=') ? '=' : '@');
  const rest = text.slice(at + 1);
  const isFile = text[at] === '@';
  const bytes = isFile ? await inputs.bytes(rest) : Buffer.from(rest);
  // As in curl, an empty file leaves out the name too.
  if (isFile && bytes.length === 0) return '';
  return (at > 0 ? `${text.slice(0, at)}=` : '') + escapeBytes(bytes, /[^\w.~ -]/g).replaceAll(' ', '+');
}

/** Percent-encodes the bytes that `unsafe` matches. */
export function escapeBytes(bytes: Buffer, unsafe: RegExp): string {
  const escape = (byte: string): string => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  return bytes.toString('latin1').replace(unsafe, escape);
}

/** Changes `bytes` itself, so that a large file is not held twice. */
function withoutLineBreaks(bytes: Buffer): Buffer {
  let length = 0;
  for (const byte of bytes) if (byte !== 0x0a && byte !== 0x0d) bytes[length++] = byte;
  return bytes.subarray(0, length);
}
