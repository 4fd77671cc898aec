import { backoffMs, RETRY_STATUSES, type RetryPolicy } from '../../engine/judge.js';
import type { RequestFlags } from './flags.js';

const MAX_DELAY_MS = 60_000;

/**
 * curl's policy, for a request that was first sent `elapsedMs` ago. It holds for any method: whoever gives --retry with a
 * POST asks for just that. The command applies it itself, since the client's `retry` counts its waits toward the time
 * limit and ends with the header, where curl gives each attempt the whole of `-m`, and may retry after any failure.
 */
export function curlRetryPolicy(flags: RequestFlags, elapsedMs: number): RetryPolicy {
  const maxMs = flags.get('retry-max-time');
  const leftMs = maxMs ? maxMs - elapsedMs : MAX_DELAY_MS;
  const ownMs = flags.get('retry-delay');
  return {
    limit: leftMs < 0 ? 0 : (flags.get('retry') ?? 0),
    statusCodes: RETRY_STATUSES,
    maxDelayMs: leftMs,
    delayMs: (attempt, askedMs) =>
      ownMs ? Math.max(ownMs, askedMs ?? 0) : (askedMs ?? backoffMs(attempt, MAX_DELAY_MS)),
  };
}
