import { checkCount, checkKeys, checkList, checkMs, reader } from '../arguments/check.js';
import { checkMethod } from '../message/fields.js';

export interface QHttpRetryOptions {
  /** How many retries. Default: 2. */
  limit?: number;
  /** Default: GET, HEAD, PUT, DELETE, OPTIONS and TRACE. */
  methods?: readonly string[];
  /** Default: 408, 429, 500, 502, 503 and 504. */
  statusCodes?: readonly number[];
  /** The longest wait in ms; a longer Retry-After ends the retrying. Default: 60,000. */
  maxDelay?: number;
}

export interface RetryPolicy {
  readonly limit: number;
  readonly methods: readonly string[];
  readonly statusCodes: readonly number[];
  readonly maxDelayMs: number;
}

/** What a command does not say, it takes from its client's policy. */
export function readRetry(retry: number | QHttpRetryOptions, base: RetryPolicy): RetryPolicy {
  if (typeof retry !== 'object') return { ...base, limit: checkCount('retry', retry) };
  checkKeys('retry', retry, ['limit', 'methods', 'statusCodes', 'maxDelay']);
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
  };
}
