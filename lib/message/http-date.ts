const HAS_ZONE = /\b(?:GMT|UTC?|[ECMP][SD]T)\b|\dZ$|:\d\d ?[+-]\d\d:?\d\d\b/i;

/**
 * A header's date in ms since 1970, or `NaN`. One that names no zone, as in the old `asctime` form, is in UTC (RFC 9110,
 * 5.6.7), where `Date.parse` would take it for local time.
 */
export function parseHttpDate(text: string): number {
  // `Date.parse` makes a date of almost any number, so a month's name and a time of day must be there.
  if (!/[a-z]{3}/i.test(text) || !/\d:\d/.test(text)) return NaN;
  return Date.parse(HAS_ZONE.test(text) ? text : `${text} GMT`);
}
