import { byteLines, placeOf } from '../../utils/text-file.js';
import { usageFailure } from '../failure.js';
import type { Invocation } from '../invocation.js';

/** A `null` value removes a header that would be sent otherwise. */
export type HeaderPair = [name: string, value: string | null];

const AUTO_REFERER = /;auto$/;

/** What `-H` and the flags that stand for a header ask for. `setsReferer`: each redirect gives the next its Referer. */
export async function readHeaders(invocation: Invocation): Promise<{ headers: HeaderPair[]; setsReferer: boolean }> {
  const { flags, inputs } = invocation;
  const given: HeaderPair[] = [];
  for (const { value: text, place = '--header' } of flags.inOrder('header')) {
    if (text.startsWith('@')) {
      const file = await inputs.text(text.slice(1));
      for (const line of byteLines(file)) {
        if (!/^\s*#/.test(line.text)) given.push(parseHeader(line.text, placeOf(file.name, line.number)));
      }
    } else if (text !== '') given.push(parseHeader(toBytes(text), place));
  }

  const implied: HeaderPair[] = [];
  const userAgent = flags.get('user-agent');
  if (userAgent !== undefined) implied.push(['User-Agent', toBytes(userAgent) || null]);
  const cookies = flags.all('cookie').filter(isCookieText);
  if (cookies.length > 0) implied.push(['Cookie', toBytes(cookies.join('; '))]);
  const referer = flags.get('referer') ?? '';
  if (referer.replace(AUTO_REFERER, '')) implied.push(['Referer', toBytes(referer.replace(AUTO_REFERER, ''))]);
  const token = flags.get('oauth2-bearer');
  if (token) implied.push(['Authorization', `Bearer ${toBytes(token)}`]);
  const setsReferer = AUTO_REFERER.test(referer) && headerValue(given, 'Referer') === undefined;
  return { headers: withDefaults(given, implied), setsReferer };
}

/** curl's rule for telling `-b name=value` from `-b FILE`. */
export function isCookieText(value: string): boolean {
  return value.includes('=');
}

/** `undefined` if no pair has that name. */
export function headerValue(headers: HeaderPair[], name: string): string | null | undefined {
  return headers.find(([other]) => other.toLowerCase() === name.toLowerCase())?.[1];
}

/** Adds each default whose name is not there yet. */
export function withDefaults(headers: HeaderPair[], defaults: HeaderPair[]): HeaderPair[] {
  return defaults.reduce((all, pair) => (headerValue(all, pair[0]) === undefined ? [...all, pair] : all), headers);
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
