// How the recordings spell bytes, values and calls.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';

export const readRecording = (path) => JSON.parse(readFileSync(new URL(path, import.meta.url), 'utf8'));

export const md5 = (text) => createHash('md5').update(text, 'latin1').digest('hex');

/** Bytes are Latin-1 text, or `{ repeat, times }`. */
export const bytesOf = (given) =>
  Buffer.from(typeof given === 'string' ? given : given.repeat.repeat(given.times), 'latin1');

/** Long text is recorded by its checksum, and all else as JSON in ASCII. */
export function spell(value) {
  if (typeof value === 'string' && value.length > 200) return `<${value.length} bytes, md5 ${md5(value)}>`;
  const escape = (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(value).replace(/[^ -~]/g, escape);
}

function spellArgument(argument) {
  const { header, sink, source, bytes } = Object(argument);
  if (header) return `<${header.join(' ')}>`;
  if (sink) return `<sink ${sink}>`;
  if (source) return '<source>';
  return bytes === undefined ? spell(argument) : `<${bytesOf(bytes).length} bytes>`;
}

export function spellCall([name, ...args], result) {
  return `${name}(${args.map(spellArgument).join(', ')}) ${result === undefined ? 'returned' : `= ${spell(result)}`}`;
}

export const startsWithWords = (line, words) => line === words || line.startsWith(`${words} `);
