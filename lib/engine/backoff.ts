import { parseHttpDate } from '../message/http-date.js';

const FIRST_DELAY_MS = 250;

/** Statuses that say "try again later". */
export const RETRY_STATUSES: readonly number[] = [408, 429, 500, 502, 503, 504];

/** The wait before retry number `attempt` (from 1): doubling, with jitter so that clients do not return together. */
export function backoffMs(attempt: number, maxDelayMs: number): number {
  const ceiling = Math.min(FIRST_DELAY_MS * 2 ** (attempt - 1), maxDelayMs);
  return Math.round(ceiling * (0.5 + Math.random() / 2));
}

/** The wait that a Retry-After value asks for, or `null` if it asks for none. `date` is the answer's Date field. */
export function retryAfterMs(value: string, date: string): number | null {
  if (/^\d+(\.\d+)?$/.test(value)) return Math.round(Number(value) * 1000);
  const until = parseHttpDate(value);
  // Measured on the server's clock where it gives one, as ours may be wrong.
  return Number.isNaN(until) ? null : Math.max(0, until - (parseHttpDate(date) || Date.now()));
}
