import { type Fields, toPairs } from '../../../message/fields.js';

export const LF = 10;
export const CR = 13;

/** The pattern for a field's name. */
export const TOKEN = /[!#$%&'*+.^_`|~\w-]+/.source;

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
