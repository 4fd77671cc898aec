import { byteLines, placeOf } from '../files/text-file.js';
import { usageFailure } from './failure.js';
import type { SharedFlags } from './shared-flags.js';
import type { Inputs } from './inputs.js';

/** A `null` value removes a header that would be sent otherwise. */
export type HeaderPair = [name: string, value: string | null];

/** What `-H`, `-A` and `-b name=value` ask for. */
export async function readHeaders(flags: SharedFlags, inputs: Inputs): Promise<HeaderPair[]> {
  const given: HeaderPair[] = [];
  for (const text of flags.all('header')) {
    if (text.startsWith('@')) {
      const { name, content } = await inputs.text(text.slice(1));
      for (const line of byteLines(name, content)) {
        if (!/^\s*#/.test(line.text)) given.push(parseHeader(line.text, placeOf(name, line.number)));
      }
    } else if (text !== '') given.push(parseHeader(toBytes(text), '--header'));
  }

  const implied: HeaderPair[] = [];
  const userAgent = flags.get('user-agent');
  if (userAgent !== undefined) implied.push(['User-Agent', toBytes(userAgent) || null]);
  const cookies = flags.all('cookie').filter(isCookieText);
  if (cookies.length > 0) implied.push(['Cookie', toBytes(cookies.join('; '))]);
  return withDefaults(given, implied);
}

/** curl's rule for telling `-b name=value` from `-b FILE`. */
export function isCookieText(value: string): boolean {
  return value.includes('=');
}

export function hasHeader(headers: HeaderPair[], name: string): boolean {
  return headers.some(([other]) => other.toLowerCase() === name.toLowerCase());
}

/** Adds each default whose name is not there yet. */
export function withDefaults(headers: HeaderPair[], defaults: HeaderPair[]): HeaderPair[] {
  return defaults.reduce((all, pair) => (hasHeader(all, pair[0]) ? all : [...all, pair]), headers);
}

/** `Name: value`; `Name:` to remove the header; `Name;` to send it empty. */
function parseHeader(line: string, place: string): HeaderPair {
  const [, name, mark, value] = /^[ \t]*([\w!#$%&'*+.^`|~-]+)[ \t]*([:;])[ \t]*(.*)$/s.exec(line) ?? [];
  if (!name || (mark === ';' && value !== '')) throw usageFailure(`${place}: a header is written 'Name: value'`);
  return [name, mark === ':' ? value || null : ''];
}

/** A header's value is bytes, one to a character. Those of an argument are UTF-8. */
function toBytes(text: string): string {
  return Buffer.from(text).toString('latin1');
}
