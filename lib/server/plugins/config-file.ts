import { createReadStream } from 'node:fs';
import { decodeText } from '../../utils/text-file.js';
import { optionalPackage } from '../optional.js';

const loadJson5 = optionalPackage('json5', 'Reading a plugin configuration');

const MAX_CONFIG_BYTES = 1024 * 1024;

/** A backslash, and the rest of the escape if it starts one. */
const BACKSLASH = /\\(x[\da-fA-F]{2}|u[\da-fA-F]{4}|0(?!\d)|["'\\/bfnrtv\n\u2028\u2029])?/g;

/** Reads a file as JSON5, with any line ends that editors save. */
export async function readConfigFile(file: string): Promise<unknown> {
  const bytes = Buffer.concat(await createReadStream(file, { end: MAX_CONFIG_BYTES }).toArray());
  if (bytes.length > MAX_CONFIG_BYTES) {
    throw new RangeError(
      `a plugin configuration may have at most ${MAX_CONFIG_BYTES} bytes; move large customData to a file of its own`,
    );
  }
  const text = decodeText({ name: 'the configuration', content: bytes })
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
