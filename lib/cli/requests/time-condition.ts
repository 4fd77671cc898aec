import { statSync } from 'node:fs';
import type { QHttpResponseHeader } from '../../message/response-header.js';
import type { HeaderPair } from '../connection/header-line.js';

const MONTH = /\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\b/i;
const WEEKDAY = /\b(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?\b/i;
const ZONE = /\b(gmt|utc?|[ecmp][sd]t)\b|\s[+-]\d{4}$/i;
const FIELDS = { '+': 'If-Modified-Since', '-': 'If-Unmodified-Since', '=': 'Last-Modified' };

/** What `-z` asks for. */
export interface TimeCondition {
  field: HeaderPair;
  /** Checks the answer's date here, for a server that pays no heed to the field. */
  isMetBy(header: QHttpResponseHeader): boolean;
}

/** `undefined` if `text` is no date and names no file, as when `-z FILE -o FILE` is first given. */
export function readTimeCondition(text: string): TimeCondition | undefined {
  const [, sign, rest] = /^([+=-]?)(.*)$/s.exec(text) as string[];
  const exact = parseDate(rest) ?? statSync(rest, { throwIfNoEntry: false })?.mtimeMs;
  if (exact === undefined) return undefined;
  const time = Math.floor(exact / 1000) * 1000;
  return {
    field: [FIELDS[(sign || '+') as keyof typeof FIELDS], new Date(time).toUTCString()],
    isMetBy(header) {
      const modified = lastModifiedOf(header);
      return modified === undefined || (sign === '-' ? modified < time : modified > time);
    },
  };
}

export const lastModifiedOf = (header: QHttpResponseHeader): number | undefined =>
  parseDate(header.value('last-modified'));

/** HTTP's forms and their like, or YYYYMMDD; UTC unless it says otherwise. `Date.parse` alone reads `may-1.zip` too. */
function parseDate(given: string): number | undefined {
  const compact = (_: string, year: string, month: string, day: string): string =>
    `${day} ${new Date(Date.UTC(2000, Number(month) - 1)).toUTCString().slice(8, 11)} ${year}`;
  const text = given.trim().replace(/^(\d{4})(0[1-9]|1[0-2])(\d\d)\b/, compact);
  const numbers = text.replace(MONTH, '').replace(WEEKDAY, '').replace(ZONE, '');
  if (!MONTH.test(text) || /[^\d\s,:+-]/.test(numbers) || !/\d\D+\d/.test(numbers)) return undefined;
  const time = Date.parse(ZONE.test(text) ? text : `${text} GMT`);
  return Number.isNaN(time) ? undefined : time;
}
