import { checkCount, checkFunction, checkKeys, checkList, checkMs, reader } from '../utils/check.js';
import type { QHttpError } from '../message/errors.js';
import { checkMethod } from '../message/fields.js';
import type { RetryPolicy } from './judge.js';

export interface QHttpRetryOptions {
  /** How many retries. Default: 2. */
  limit?: number | undefined;
  /** Default: GET, HEAD, PUT, DELETE, OPTIONS and TRACE. */
  methods?: readonly string[] | undefined;
  /** Default: 408, 429, 500, 502, 503 and 504. */
  statusCodes?: readonly number[] | undefined;
  /** The longest wait in ms; a longer Retry-After ends the retrying. Default: 60,000. */
  maxDelay?: number | undefined;
  /**
   * Asked, while retries are left, about each failure and each status from 400. `true` or `false` decides, whatever the
   * method; `undefined` leaves it to the other keys.
   */
  when?: ((error: QHttpError) => boolean | undefined | PromiseLike<boolean | undefined>) | undefined;
  /** The wait in ms before retry number `attempt`, from 1; `undefined` is the usual one. */
  delay?: ((attempt: number, error: QHttpError) => number | undefined) | undefined;
}

export type RetryWhen = NonNullable<QHttpRetryOptions['when']>;

export interface CallRetryPolicy extends RetryPolicy {
  readonly methods: readonly string[];
  readonly when?: RetryWhen | undefined;
  readonly delay?: QHttpRetryOptions['delay'];
}

/** What a command does not say, it takes from its client's policy. */
export function readRetry(retry: number | QHttpRetryOptions, base: CallRetryPolicy): CallRetryPolicy {
  if (typeof retry !== 'object') return { ...base, limit: checkCount('retry', retry) };
  checkKeys('retry', retry, ['limit', 'methods', 'statusCodes', 'maxDelay', 'when', 'delay']);
  const read = reader(retry, 'retry.');
  const toMethod = (item: unknown): string => checkMethod(item).toUpperCase();
  const toStatus = (item: unknown): number => checkCount('Each of retry.statusCodes', item, 100);
  return {
    limit: read('limit', checkCount, base.limit || 2),
    methods: read('methods', (name, list): readonly string[] => checkList(name, list, toMethod), base.methods),
    statusCodes: read(
      'statusCodes',
      (name, list): readonly number[] => checkList(name, list, toStatus),
      base.statusCodes,
    ),
    maxDelayMs: read('maxDelay', (name, ms) => checkMs(name, ms === Infinity ? 2 ** 31 - 1 : ms), base.maxDelayMs),
    when: read('when', checkFunction<RetryWhen | undefined>, base.when),
    delay: read('delay', checkFunction<QHttpRetryOptions['delay']>, base.delay),
  };
}
