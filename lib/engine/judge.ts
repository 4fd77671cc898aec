import { QHttpError } from '../message/errors.js';
import { isAtLeast, type Outlook } from '../message/fault.js';
import { parseHttpDate } from '../message/http-date.js';
import type { QHttpResponseHeader } from '../message/response-header.js';

const FIRST_DELAY_MS = 250;

/** Statuses that say "try again later". */
export const RETRY_STATUSES: readonly number[] = [408, 429, 500, 502, 503, 504];

const REST_STATUSES = [403, 429, 503];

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
  if (isNumber(value)) return Math.round(Number(value) * 1000);
  const until = parseHttpDate(value);
  return Number.isNaN(until) ? null : msUntil(until, header);
}

/** How long an answer asks all requests to stay away, by Retry-After or by a rate limit that is used up. */
export function askedRestMs(header: QHttpResponseHeader): number | null {
  const status = header.statusCode();
  if (!REST_STATUSES.includes(status)) return null;
  const askedMs = askedDelayMs(header);
  if (askedMs !== null) return askedMs;
  for (const prefix of ['ratelimit', 'x-ratelimit', 'x-rate-limit']) {
    const [remaining, reset] = [header.value(`${prefix}-remaining`), header.value(`${prefix}-reset`)];
    // Many servers send these with every answer, and an error of another kind is no reason to wait for the reset.
    const isUsedUp = remaining === '' ? status === 429 : remaining === '0';
    if (!isUsedUp || !isNumber(reset)) continue;
    // Some give seconds from now, some a Unix time in seconds, and some one in ms.
    const value = Number(reset);
    return value < 1e9 ? value * 1000 : msUntil(value < 1e12 ? value * 1000 : value, header);
  }
  return null;
}

const isNumber = (text: string): boolean => /^\d+(\.\d+)?$/.test(text);

/** Measured on the server's clock where it gives one, as ours may be wrong. */
function msUntil(moment: number, header: QHttpResponseHeader): number {
  return Math.max(0, moment - (parseHttpDate(header.value('date')) || Date.now()));
}
