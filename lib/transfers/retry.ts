import { backoffMs, RETRY_STATUSES, type RetryPolicy } from '../engine/judge.js';
import type { QHttpError } from '../message/errors.js';
import { untilAborted } from '../utils/abort-watch.js';
import { checkCount, checkKeys, checkMs, refuse } from '../utils/check.js';
import { clock } from '../utils/clock.js';
import type { TransferManagerOptions } from './types.js';

/** What storage services say to a signature that has run out. A function may give a fresh one. */
const EXPIRED_STATUSES = [403, 410];
/** The same in a 400, as S3 and Google's storage say it. Any other 400 would only come again. */
const EXPIRED_CODE = /ExpiredToken|TokenRefreshRequired|RequestExpired/;

export function toRetryPolicy(retry: NonNullable<TransferManagerOptions['retry']>): RetryPolicy {
  const options = typeof retry === 'object' ? retry : { limit: checkCount('retry', retry) };
  checkKeys('retry', options, ['limit', 'statusCodes', 'maxDelay']);
  const { limit = 5, statusCodes = RETRY_STATUSES, maxDelay = 60_000 } = options;
  if (!Array.isArray(statusCodes)) refuse('retry.statusCodes', 'an array', statusCodes);
  const maxDelayMs = maxDelay === Infinity ? 2 ** 31 - 1 : checkMs('retry.maxDelay', maxDelay);
  return {
    limit: checkCount('retry.limit', limit),
    statusCodes: statusCodes.map((status) => checkCount('Each of retry.statusCodes', status, 100)),
    maxDelayMs,
    outlook: 'doubtful',
    // Retry-After only lengthens the wait, or a server that says 0 would use up all retries in a moment.
    delayMs: (attempt, askedMs) => Math.max(askedMs ?? 0, backoffMs(attempt, maxDelayMs)),
  };
}

/** Waits by the transfers' clock. Rejects with the signal's reason as soon as that aborts. */
export function delay(delayMs: number, signal: AbortSignal): Promise<void> {
  let cancel = (): void => {};
  const passed = new Promise<void>((resolve) => (cancel = clock.after(delayMs, resolve)));
  return untilAborted(passed, signal).finally(cancel);
}

/** `policy`, with more statuses that are worth a retry. */
export function alsoRetrying(policy: RetryPolicy, statuses: readonly number[]): RetryPolicy {
  return { ...policy, statusCodes: [...policy.statusCodes, ...statuses] };
}

/** The statuses that are worth a retry only because `endpoint` is a function, which is then asked anew. */
export function expiredStatuses(endpoint: URL | (() => unknown), error: QHttpError): readonly number[] {
  if (endpoint instanceof URL) return [];
  return error.status === 400 && EXPIRED_CODE.test(error.response?.text() ?? '') ? [400] : EXPIRED_STATUSES;
}
