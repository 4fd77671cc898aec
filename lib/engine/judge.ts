import { QHttpError } from '../message/errors.js';
import { isAtLeast, type Outlook } from '../message/fault.js';
import { parseHttpDate } from '../message/http-date.js';
import type { QHttpResponseHeader } from '../message/response-header.js';

const FIRST_DELAY_MS = 250;

/** Statuses that say "try again later". */
export const RETRY_STATUSES: readonly number[] = [408, 429, 500, 502, 503, 504];

/** When to try again. The client, mirrors, uploads and the command each have their own. */
export interface RetryPolicy {
  /** How many retries. */
  readonly limit: number;
  readonly statusCodes: readonly number[];
  /** The longest wait. A server that asks for a longer one is not tried again. */
  readonly maxDelayMs: number;
  /** The worst prospect that is worth a retry. Default: `passing`. */
  readonly outlook?: Outlook;
  /** The wait before retry number `attempt`, in place of the usual one. `askedMs` is the server's Retry-After. */
  readonly delayMs?: ((attempt: number, askedMs: number | null) => number) | undefined;
}

/** How a try went wrong: an error, or the header of an answer that may call for another try. */
export type Setback = QHttpError | QHttpResponseHeader;

/**
 * The one judge of failures. Gives the wait before the next try, or `null` if there is to be none. `retries` counts
 * those made so far. `isWorthIt` is for a caller that knows better than the policy whether trying again can help.
 */
export function retryDelay(
  setback: Setback,
  retries: number,
  policy: RetryPolicy,
  isWorthIt = mayPass(setback, policy),
): number | null {
  if (!isWorthIt || retries >= policy.limit) return null;
  const askedMs = askedDelayMs(setback);
  if (askedMs !== null && askedMs > policy.maxDelayMs) return null;
  return policy.delayMs?.(retries + 1, askedMs) ?? askedMs ?? backoffMs(retries + 1, policy.maxDelayMs);
}

function mayPass(setback: Setback, { statusCodes, outlook = 'passing' }: RetryPolicy): boolean {
  if (!(setback instanceof QHttpError)) return statusCodes.includes(setback.statusCode());
  const { code, status, fault } = setback;
  // A status that came before a cut body says nothing of the cut.
  const isAboutStatus = status !== undefined && (code === 'HttpStatus' || fault.phase === 'tunnel');
  return isAboutStatus ? statusCodes.includes(status) : isAtLeast(fault, outlook);
}

/** The wait before retry number `attempt` (from 1): doubling, with jitter so that clients do not return together. */
export function backoffMs(attempt: number, maxDelayMs: number): number {
  const ceiling = Math.min(FIRST_DELAY_MS * 2 ** (attempt - 1), maxDelayMs);
  return Math.round(ceiling * (0.5 + Math.random() / 2));
}

/** The wait that the answer's Retry-After asks for, or `null` if it asks for none. */
export function askedDelayMs(setback: Setback): number | null {
  const header = setback instanceof QHttpError ? setback.response?.header : setback;
  if (!header) return null;
  const value = header.value('retry-after');
  if (/^\d+(\.\d+)?$/.test(value)) return Math.round(Number(value) * 1000);
  const until = parseHttpDate(value);
  // Measured on the server's clock where it gives one, as ours may be wrong.
  return Number.isNaN(until) ? null : Math.max(0, until - (parseHttpDate(header.value('date')) || Date.now()));
}
