import { type Fields, isFieldValue, isToken, toPairs } from '../../../message/fields.js';

export const LF = 10;
export const CR = 13;
export const SPACE = 32;

const tableOf = (valueOf: (character: string) => boolean | number): Int8Array =>
  Int8Array.from({ length: 256 }, (_, byte) => Number(valueOf(String.fromCharCode(byte))));

/** By byte: 1 if a field's name may hold it. */
export const IN_NAME = tableOf(isToken);
/** By byte: 1 if a field's value may hold it. */
export const IN_VALUE = tableOf(isFieldValue);
/** By byte: its value as a hexadecimal digit, or -1. */
export const HEX_VALUE = tableOf((character) => (/[\da-f]/i.test(character) ? parseInt(character, 16) : -1));

export const toLines = (fields: Fields): string =>
  toPairs(fields)
    .map(([name, value]) => `${name}: ${value}\r\n`)
    .join('');

export const isBlank = (character: string | undefined): boolean => character === ' ' || character === '\t';

/** `trim()` would also take the byte A0, which ends many UTF-8 characters, and a pattern would take quadratic time. */
export function trimBlanks(text: string): string {
  let [start, end] = [0, text.length];
  while (isBlank(text[start])) start++;
  while (end > start && isBlank(text[end - 1])) end--;
  return text.slice(start, end);
}
