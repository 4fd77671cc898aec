import { isUtf8 } from 'node:buffer';

/** Control characters, line separators, and the marks that reorder text, with which `gpj.exe` reads `exe.jpg`. */
const UNSAFE = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;

const codeOf = (character: string, digits: number): string =>
  character.charCodeAt(0).toString(16).padStart(digits, '0');

function escape(character: string): string {
  return character <= '\xff' ? `\\x${codeOf(character, 2)}` : `\\u${codeOf(character, 4)}`;
}

/** One line that a terminal shows and does not obey. */
export function printableLine(text: string): string {
  return text.replace(UNSAFE, escape);
}

/** The same for text of many lines, which keeps its tabs and line ends. A lone CR could hide a line, so it is shown. */
export function printableText(text: string): string {
  return text.replaceAll('\r\n', '\n').replace(UNSAFE, (found) => ('\n\t'.includes(found) ? found : escape(found)));
}

/** One line of JSON. `JSON.stringify` alone leaves DEL and the C1 controls as they are. */
export function printableJson(value: unknown): string {
  return JSON.stringify(value).replace(UNSAFE, (found) => `\\u${codeOf(found, 4)}`);
}

/** A header's value for display. It has one character for each byte, which is right unless the bytes are UTF-8. */
export function decodeBytes(value: string): string {
  const bytes = Buffer.from(value, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : value;
}
