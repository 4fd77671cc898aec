import { byteLines, placeOf } from '../../utils/text-file.js';
import { atPlace } from '../failure.js';
import type { Invocation } from '../invocation.js';
import { type HeaderPair, parseHeader, toBytes } from './header-line.js';

const AUTO_REFERER = /;auto$/;

/** What `-H` and the flags that stand for a header ask for. `setsReferer`: each redirect gives the next its Referer. */
export async function readHeaders(invocation: Invocation): Promise<{ headers: HeaderPair[]; setsReferer: boolean }> {
  const { flags, inputs } = invocation;
  const given: HeaderPair[] = [];
  for (const header of flags.all('header')) {
    if (Array.isArray(header)) given.push(header);
    else if (header) {
      const file = await inputs.text(header.path);
      for (const { number, text } of byteLines(file)) {
        if (!/^\s*#/.test(text)) given.push(atPlace(placeOf(file.name, number), () => parseHeader(text)));
      }
    }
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
