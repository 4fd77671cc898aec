// An answer as it is written to a disk or a Keyv. It is encrypted with its key's id, which only the same request can
// work out. So the tokens and signed URLs that answers hold are not in the clear, and a record that is cut, garbled or
// under another's name does not open.
import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { digest, type Key } from '../key.js';
import { type Head, type Stored, termsOf } from '../stored.js';

/** Names the folder and starts each key. Another format, or another way to make ids, needs another number. */
export const FORMAT = 'qhttp-cache-v1';

const CIPHER = 'aes-256-gcm';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** What may be written down of a URL or an id. */
export const nameOf = (text: string): string => digest(text).slice(0, 32);

/** The record, in parts. */
export function seal({ id }: Key, { head, body }: Stored): Buffer[] {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(CIPHER, Buffer.from(id, 'hex'), nonce);
  return [nonce, cipher.update(`${JSON.stringify(head)}\n`), cipher.update(body), cipher.final(), cipher.getAuthTag()];
}

/** Throws unless `record` is exactly what was sealed for this key. */
export function unseal({ id }: Key, record: Buffer): Stored {
  const nonce = record.subarray(0, NONCE_BYTES);
  const decipher = createDecipheriv(CIPHER, Buffer.from(id, 'hex'), nonce, { authTagLength: TAG_BYTES });
  decipher.setAuthTag(record.subarray(-TAG_BYTES));
  const plain = decipher.update(record.subarray(NONCE_BYTES, -TAG_BYTES));
  decipher.final();
  const lineEnd = plain.indexOf('\n');
  const head = JSON.parse(plain.toString('utf8', 0, lineEnd)) as Head;
  return { head, terms: termsOf(head), body: plain.subarray(lineEnd + 1) };
}
