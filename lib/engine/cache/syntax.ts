// The fields that the cache reads, as RFC 9110 and RFC 9111 write them.
import type { Fields } from '../../message/fields.js';

/** Cache-Control's directives, in lower case. One without an argument has `''`. */
export type Directives = ReadonlyMap<string, string>;

const NONE: Directives = new Map();

/** What stands between commas, but for those in a quoted string. */
const MEMBER = /(?:[^",]|"(?:[^"\\]|\\.)*"?)+/g;

export const membersOf = (list: string): string[] =>
  (list.match(MEMBER) ?? []).map((member) => member.trim()).filter(Boolean);

/** All lines of the field whose lower-case name is `key`, as one value; `null` if it is absent. */
export function combined(fields: Fields, key: string): string | null {
  let value: string | null = null;
  for (let at = 0; at < fields.length; at += 2) {
    if (fields[at].length !== key.length || fields[at].toLowerCase() !== key) continue;
    value = value === null ? fields[at + 1] : `${value}, ${fields[at + 1]}`;
  }
  return value;
}

/** The names that a field such as Vary or Connection lists, in lower case. */
export const namesIn = (list: string | null | undefined): string[] => (list ? membersOf(list.toLowerCase()) : []);

/** A server says the same in most of its answers. */
let latest = { value: '', directives: NONE };

export function parseDirectives(value: string | null): Directives {
  if (!value) return NONE;
  if (value === latest.value) return latest.directives;
  const directives = new Map<string, string>();
  for (const member of membersOf(value)) {
    const equals = member.indexOf('=');
    const name = (equals < 0 ? member : member.slice(0, equals).trimEnd()).toLowerCase();
    const argument = equals < 0 ? '' : member.slice(equals + 1).replace(/^"(.*)"$/, '$1');
    // Of two, the first counts (RFC 9111, 4.2.1), except that a bare no-cache says more than one that names fields.
    if (!directives.has(name) || (name === 'no-cache' && argument === '')) directives.set(name, argument);
  }
  latest = { value, directives };
  return directives;
}

/** Seconds as ms, or `null` for what is no whole number. The largest that counts is 2^31 (RFC 9111, 1.2.2). */
export function deltaMs(seconds: string | undefined): number | null {
  return seconds !== undefined && /^\d+$/.test(seconds) ? Math.min(Number(seconds), 2 ** 31) * 1000 : null;
}

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];

const DATE_FORMS = [
  /^[a-z]{3}, (?<day>\d\d) (?<month>[a-z]{3}) (?<year>\d{4}) (?<time>\d\d:\d\d:\d\d) gmt$/,
  /^[a-z]{6,9}, (?<day>\d\d)-(?<month>[a-z]{3})-(?<year>\d\d) (?<time>\d\d:\d\d:\d\d) gmt$/,
  /^[a-z]{3} (?<month>[a-z]{3}) (?<day>[ \d]\d) (?<time>\d\d:\d\d:\d\d) (?<year>\d{4})$/,
];

/**
 * A date in one of HTTP's three forms (RFC 9110, 5.6.7) as ms since 1970, else `NaN`. It is stricter than `parseHttpDate`,
 * since a wrong guess at an Expires would keep a stale answer in use.
 */
export function strictDate(text: string | null, now: number): number {
  const lower = text?.toLowerCase() ?? '';
  const parts = DATE_FORMS.find((form) => form.test(lower))?.exec(lower)?.groups;
  if (!parts || !MONTHS.includes(parts.month)) return NaN;
  let year = Number(parts.year);
  if (parts.year.length === 2) {
    const latest = new Date(now).getUTCFullYear() + 50;
    year = latest - ((latest - year) % 100);
  }
  const [hours, minutes, seconds] = parts.time.split(':').map(Number);
  return Date.UTC(year, MONTHS.indexOf(parts.month), Number(parts.day), hours, minutes, seconds);
}

/** The bytes from `start` up to `end` that a Range field asks for; `null` unless it is one range that `size` can satisfy. */
export function parseRange(value: string, size: number): [start: number, end: number] | null {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(value) ?? [];
  if (!first && !last) return null;
  const start = first ? Number(first) : Math.max(0, size - Number(last));
  const end = first && last ? Math.min(size, Number(last) + 1) : size;
  return start < end ? [start, end] : null;
}
