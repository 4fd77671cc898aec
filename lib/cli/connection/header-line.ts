import { readHeaders } from '../../message/fields.js';
import { usageFailure } from '../failure.js';
import { checked, parsed, type ValueKind } from '../flags/flag-table.js';

/** A `null` value removes a header that would be sent otherwise. */
export type HeaderPair = [name: string, value: string | null];

/** The value of `-H`: a header, a file of them, or `null` for an empty text, which asks for nothing. */
export const headerLine = parsed('LINE', (text): HeaderPair | { path: string } | null => {
  if (text.startsWith('@')) return { path: text.slice(1) };
  return text === '' ? null : parseHeader(toBytes(text));
});

/** The value of a flag that stands for the header `name`. */
export const headerText = (label: string, name: string): ValueKind<string> =>
  checked(label, (text) => readHeaders([[name, toBytes(text)]]));

/** `Name: value`; `Name:` to remove the header; `Name;` to send it empty. Throws for one that the client cannot send. */
export function parseHeader(line: string): HeaderPair {
  const [, name, mark, value] = /^[ \t]*([\w!#$%&'*+.^`|~-]+)[ \t]*([:;])[ \t]*(.*)$/s.exec(line) ?? [];
  if (!name || (mark === ';' && value !== '')) throw usageFailure("a header is written 'Name: value'");
  const pair: HeaderPair = [name, mark === ':' ? value || null : ''];
  readHeaders([pair]);
  return pair;
}

/** A header's value is bytes, one to a character. Those of an argument are UTF-8. */
export function toBytes(text: string): string {
  return Buffer.from(text).toString('latin1');
}
