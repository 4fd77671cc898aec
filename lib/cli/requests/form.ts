import { randomBytes } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { basename } from 'node:path';
import { blobOf, type Body } from './body.js';
import { mediaTypeOf } from '../../message/file-types.js';
import type { Field } from './form-field.js';
import { type Inputs, sizeOfFile } from '../files/inputs.js';

type Piece = Buffer | { path: string; length: number };

/**
 * The multipart body for `-F`. Not a `FormData`, which would rewrite the line breaks of a value and cannot give a
 * type to a field that is no file.
 */
export async function readForm(fields: Field[], inputs: Inputs, givenType = 'multipart/form-data'): Promise<Body> {
  const boundary = `qhttp-${randomBytes(16).toString('hex')}`;
  const pieces: Piece[] = [];
  // As curl has it, the parts of any other type, such as multipart/related, are no fields of a form.
  const disposition = /^multipart\/form-data\b/i.test(givenType) ? 'form-data' : 'attachment';
  for (const field of fields) {
    const content = field.source ? await readPiece(field.content, inputs) : Buffer.from(field.content);
    pieces.push(Buffer.from(`--${boundary}\r\n${headerOf(field, disposition)}\r\n`), content, Buffer.from('\r\n'));
  }
  pieces.push(Buffer.from(`--${boundary}--\r\n`));
  const size = pieces.reduce((sum, { length }) => sum + length, 0);
  const type = `${givenType.replace(/;\s?boundary=[^;]*/i, '')}; boundary=${boundary}`;
  return { open: () => blobOf(size, () => bytesOf(pieces)), size, headers: [['Content-Type', type]] };
}

function headerOf({ name, source, content, ...given }: Field, disposition: string): string {
  const isAttached = source === '@';
  const filename = given.filename ?? (isAttached ? basename(content) : undefined);
  const ofFile = isAttached && content !== '-' ? (mediaTypeOf(content) ?? 'application/octet-stream') : '';
  const type = given.type ?? mediaTypeOf(filename) ?? ofFile;
  const quote = (text: string): string => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;
  const names = `name=${quote(name)}${filename === undefined ? '' : `; filename=${quote(filename)}`}`;
  return `Content-Disposition: ${disposition}; ${names}\r\n${type && `Content-Type: ${type}\r\n`}`;
}

async function readPiece(path: string, inputs: Inputs): Promise<Piece> {
  const length = await sizeOfFile(path);
  // Files in /proc claim to be empty, so only reading one tells its length.
  return length ? { path, length } : inputs.bytes(path);
}

async function* bytesOf(pieces: Piece[]): AsyncGenerator<Buffer> {
  for (const piece of pieces) {
    if ('path' in piece) yield* createReadStream(piece.path, { end: piece.length - 1 });
    else if (piece.length > 0) yield piece;
  }
}
