import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { optionalPackage } from '../optional.js';

const loadJson5 = optionalPackage('json5', 'Reading a plugin configuration');

const MAX_CONFIG_BYTES = 1024 * 1024;

/** A backslash, and the rest of the escape if it starts one. */
const BACKSLASH = /\\(x[\da-fA-F]{2}|u[\da-fA-F]{4}|0(?!\d)|["'\\/bfnrtv\n\u2028\u2029])?/g;

function encodingOf(bytes: Buffer): string {
  // The text starts with an ASCII character, so a zero byte gives away UTF-16 that has no byte order mark.
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || bytes[1] === 0) return 'utf-16le';
  if ((bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0) return 'utf-16be';
  return isUtf8(bytes) ? 'utf-8' : 'windows-1252';
}

/** Reads a file as JSON5, in any encoding and with any line ends that editors save. */
export async function readConfigFile(file: string): Promise<unknown> {
  const bytes = Buffer.concat(await createReadStream(file, { end: MAX_CONFIG_BYTES }).toArray());
  if (bytes.length > MAX_CONFIG_BYTES) {
    throw new RangeError(
      `a plugin configuration may have at most ${MAX_CONFIG_BYTES} bytes; move large customData to a file of its own`,
    );
  }
  const text = new TextDecoder(encodingOf(bytes))
    .decode(bytes)
    .replace(/\r\n?/g, '\n')
    // JSON5 would read "\d+" as "d+", and the RegExp would silently match something else.
    .replace(BACKSLASH, (escape, rest) => (rest ? escape : '\\\\'));

  const parse = await loadJson5();
  try {
    return parse(text);
  } catch (cause) {
    const { message, lineNumber } = cause as SyntaxError & { lineNumber: number };
    // The column is left out, as doubled backslashes shift it.
    throw new SyntaxError(`line ${lineNumber}: ${message.replace(/^JSON5: | at \d+:\d+$/g, '')}`, { cause });
  }
}
