import { isUtf8 } from 'node:buffer';
import { ReadStream } from 'node:fs';

const MAX_BYTES = 64 * 2 ** 20;
const BYTE_ORDER_MARKS = { efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' };

export interface TextFile {
  /** For messages. */
  name: string;
  content: Buffer;
  /** What the user says that it is, if it has no byte order mark and is not UTF-8. */
  encoding?: string;
}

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

/** A file that naming its encoding would make readable. */
export class EncodingError extends TextFileError {}

/** The odd lines of a file that other programs write, which must not spoil its good lines. */
export class SkippedLines {
  #first: TextFileError | undefined;
  #count = 0;

  constructor(readonly name: string) {}

  note(lineNumber: number, problem: string | undefined): void {
    if (problem === undefined) return;
    this.#first ??= new TextFileError(this.name, lineNumber, problem);
    this.#count++;
  }

  /** Tells `warn` of them. With no good line it is the wrong kind of file, and this throws. */
  report(hasGoodLine: boolean, warn: (text: string) => void): void {
    if (!this.#first) return;
    if (!hasGoodLine) throw this.#first;
    warn(`${this.#first.message}. Skipped this line${this.#count > 1 ? ` and ${this.#count - 1} more` : ''}.`);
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

/**
 * The text by the byte order mark, else as UTF-8, else by the file's `encoding`. Nothing is guessed, since a wrong guess
 * saves files under wrong names. Bytes that do not fit are an `EncodingError`, or U+FFFD if not `fatal`.
 */
export function decodeText({ name, content, encoding = 'utf-8' }: TextFile, { fatal = true } = {}): string {
  const label = markedEncoding(content) ?? (isUtf8(content) && !startsWithZero(content) ? 'utf-8' : encoding);
  const decoder = new TextDecoder(label, { fatal });
  try {
    // Without `stream`, some versions of Node take a short cut that reads Windows-1252 as Latin-1.
    const text = decoder.decode(content, { stream: decoder.encoding === 'windows-1252' });
    if (!startsWithZero(text)) return text;
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
  }
  throw new EncodingError(name, null, `this is not ${decoder.encoding.toUpperCase()} text; save the file as UTF-8`);
}

/** The lines of `decodeText` that are not blank. */
export function textLines(file: TextFile, options?: { fatal: boolean }): Generator<Line> {
  return splitLines(decodeText(file, options));
}

/**
 * The lines that are not blank, for formats that hold bytes in no one encoding, such as headers and cookies. Each byte
 * is one character, which is how Node holds the value of a header. UTF-16 is turned into UTF-8 first.
 */
export function byteLines(file: TextFile): Generator<Line> {
  const { name, content } = file;
  const bytes = markedEncoding(content)?.startsWith('utf-16') ? Buffer.from(decodeText(file)) : content;
  if (startsWithZero(bytes)) throw new TextFileError(name, null, 'this is not text; save the file as UTF-8');
  return splitLines(bytes.toString('latin1'), '\xef\xbb\xbf');
}

/** UTF-16 with no mark does, and its ASCII would pass for UTF-8. A zero further on spoils only its own line. */
function startsWithZero(content: Buffer | string): boolean {
  return content.slice(0, 2).includes('\0');
}

function markedEncoding(content: Buffer): string | undefined {
  const start = content.toString('hex', 0, 3);
  return Object.entries(BYTE_ORDER_MARKS).find(([mark]) => start.startsWith(mark))?.[1];
}

/** The lines that are not blank. */
export function* splitLines(content: string, byteOrderMark = '\ufeff'): Generator<Line> {
  const lineEnd = /\r\n?|\n|$/g;
  for (let start = 0, number = 1; start < content.length; start = lineEnd.lastIndex, number++) {
    let text = content.slice(start, lineEnd.exec(content)?.index);
    // A byte order mark may start any line: `cat` leaves that of each file that it joins.
    if (text.startsWith(byteOrderMark)) text = text.slice(byteOrderMark.length);
    // DOS programs, and `copy a+b` to this day, end a file with Ctrl-Z.
    if (/[^ \t]/.test(text) && text !== '\x1a') yield { number, text };
  }
}
