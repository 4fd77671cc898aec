import { isUtf8 } from 'node:buffer';
import { ReadStream } from 'node:fs';

const MAX_BYTES = 64 * 2 ** 20;
const ENCODING_SAMPLE_BYTES = 4096;

export interface Line {
  /** From 1, as an editor counts. */
  number: number;
  text: string;
}

/** A file of the user's that cannot be understood. The message says where, and never quotes the line: it may be secret. */
export class TextFileError extends SyntaxError {
  constructor(name: string, lineNumber: number | null, problem: string) {
    super(`${lineNumber === null ? name : placeOf(name, lineNumber)}: ${problem}`);
  }
}

export function placeOf(name: string, lineNumber: number): string {
  return `${name}, line ${lineNumber}`;
}

/** Gathers a text file from a stream. `name` is for messages. */
export async function readTextFile(name: string, source: AsyncIterable<Uint8Array>): Promise<Buffer> {
  try {
    return await gather(name, source);
  } finally {
    // A loop that is left early only begins to close the file, and Windows lets nobody replace a file that is open.
    if (source instanceof ReadStream && source.destroyed && !source.closed) {
      await new Promise<void>((resolve) => source.once('close', resolve));
    }
  }
}

async function gather(name: string, source: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of source) {
    size += chunk.length;
    if (size > MAX_BYTES) {
      throw new TextFileError(
        name,
        null,
        `larger than the limit of ${MAX_BYTES / 2 ** 20} MiB; split it into smaller files`,
      );
    }
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** The lines that are not blank, as text. A line that is not UTF-8 is taken for Windows-1252, Notepad's "ANSI". */
export function* textLines(name: string, file: Buffer): Generator<Line> {
  for (const { number, text } of byteLines(name, file)) yield { number, text: decodeBytes(text) };
}

/**
 * The lines that are not blank, with one character for each byte, which is how Node holds the value of a header.
 * UTF-16 is turned into UTF-8 first.
 */
export function* byteLines(name: string, file: Buffer): Generator<Line> {
  yield* splitLines(name, withoutUtf16(file).toString('latin1'), 1);
}

/** Gives `visit` the lines of a file of any size, as `textLines` has them, and holds only one chunk at a time. */
export async function visitTextLines(
  name: string,
  source: AsyncIterable<Buffer>,
  visit: (line: Line) => void,
): Promise<void> {
  let firstNumber = 1;
  const visitAll = (content: string): void => {
    const lines = splitLines(name, content, firstNumber);
    let next = lines.next();
    for (; !next.done; next = lines.next()) visit({ number: next.value.number, text: decodeBytes(next.value.text) });
    firstNumber = next.value;
  };
  let utf16: InstanceType<typeof TextDecoder> | null | undefined;
  let unfinished = '';
  for await (const chunk of source) {
    if (utf16 === undefined) {
      const order = utf16ByteOrder(chunk);
      utf16 = order && new TextDecoder(order === 'big' ? 'utf-16be' : 'utf-16le');
    }
    const content = (utf16 ? Buffer.from(utf16.decode(chunk, { stream: true })) : chunk).toString('latin1');
    // A CR at the very end may be half of a CRLF. Zeros need no line end to be refused, and may go on for gigabytes.
    const end = content.includes('\0')
      ? content.length
      : content.lastIndexOf('\n') + 1 || content.slice(0, -1).lastIndexOf('\r') + 1;
    if (end > 0) visitAll(unfinished + content.slice(0, end));
    unfinished = (end > 0 ? '' : unfinished) + content.slice(end);
  }
  visitAll(unfinished);
}

/** Ends with the number of the next line. */
function* splitLines(name: string, content: string, number: number): Generator<Line, number> {
  const lineEnd = /\r\n?|\n|$/g;
  for (let start = 0; start < content.length; start = lineEnd.lastIndex, number++) {
    let text = content.slice(start, lineEnd.exec(content)?.index);
    // A byte order mark may start any line: `cat` leaves that of each file that it joins.
    if (text.startsWith('\xef\xbb\xbf')) text = text.slice(3);
    if (text.includes('\0')) throw new TextFileError(name, number, 'this is not text; save the file as UTF-8');
    // DOS programs, and `copy a+b` to this day, end a file with Ctrl-Z.
    if (/[^ \t]/.test(text) && text !== '\x1a') yield { number, text };
  }
  return number;
}

/** A whole file as text, in whichever encoding `textLines` would take it to have. */
export function decodeText(file: Buffer): string {
  const bytes = withoutUtf16(file);
  return (isUtf8(bytes) ? bytes.toString() : decodeBytes(bytes.toString('latin1'))).replace(/^\ufeff/, '');
}

/** Text from a string that has one character for each byte. */
export function decodeBytes(text: string): string {
  if (!/[\x80-\xff]/.test(text)) return text;
  const bytes = Buffer.from(text, 'latin1');
  // Without `stream`, some versions of Node take a short cut that reads Windows-1252 as Latin-1.
  return isUtf8(bytes) ? bytes.toString() : new TextDecoder('windows-1252').decode(bytes, { stream: true });
}

function withoutUtf16(file: Buffer): Buffer {
  const order = utf16ByteOrder(file);
  if (order === null) return file;
  const units = Buffer.from(file.subarray(0, file.length - (file.length % 2)));
  return Buffer.from((order === 'big' ? units.swap16() : units).toString('utf16le'));
}

function utf16ByteOrder(file: Buffer): 'little' | 'big' | null {
  if (file.length < 2) return null;
  if (file.readUInt16LE() === 0xfeff) return 'little';
  if (file.readUInt16BE() === 0xfeff) return 'big';
  // With no byte order mark, the order shows in ASCII characters: each has a zero byte, always on the same side.
  const sample = file.subarray(0, ENCODING_SAMPLE_BYTES);
  let lean = 0;
  for (let at = 0; at + 1 < sample.length; at += 2) lean += Number(sample[at + 1] === 0) - Number(sample[at] === 0);
  if (Math.abs(lean) < sample.length / 8) return null;
  return lean > 0 ? 'little' : 'big';
}
