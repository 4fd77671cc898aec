import type { QHttpResponseHeader } from '../../message/response-header.js';
import { backoffMs, RETRY_STATUSES, retryAfterMs } from '../../engine/backoff.js';
import type { RequestFlags } from './flags.js';

const MAX_DELAY_MS = 60_000;

/**
 * Whether one request is tried again, and when. The library's own retrying will not do: it counts its waits toward the
 * time limit and ends with the header, where curl gives each attempt the whole of `-m`, and may retry after any failure.
 */
export class RetryRules {
  /** The retries so far. */
  count = 0;
  readonly #flags: RequestFlags;
  readonly #limit: number;
  #startedAt: number | undefined;

  /** Whatever the method: whoever gives --retry with a POST asks for just that. */
  constructor(flags: RequestFlags, canRepeat: boolean) {
    this.#flags = flags;
    this.#limit = canRepeat ? (flags.get('retry') ?? 0) : 0;
  }

  /** Starts the clock of `--retry-max-time`, unless it runs. */
  start(): void {
    this.#startedAt ??= performance.now();
  }

  /** The wait before a retry for this answer, or `null` for none. */
  delayAfterAnswer(header: QHttpResponseHeader, isFailure: boolean): number | null {
    if (!RETRY_STATUSES.includes(header.statusCode())) return isFailure ? this.delayAfterFailure(false) : null;
    return this.#delay(retryAfterMs(header.value('retry-after'), header.value('date')));
  }

  delayAfterFailure(isPassing: boolean): number | null {
    return isPassing || this.#flags.has('retry-all-errors') ? this.#delay(null) : null;
  }

  #delay(askedMs: number | null): number | null {
    const maxMs = this.#flags.get('retry-max-time');
    const leftMs = maxMs ? maxMs - (performance.now() - (this.#startedAt ?? performance.now())) : MAX_DELAY_MS;
    if (this.count >= this.#limit || (askedMs ?? 0) > leftMs) return null;
    const ownMs = this.#flags.get('retry-delay');
    return ownMs ? Math.max(ownMs, askedMs ?? 0) : (askedMs ?? backoffMs(this.count + 1, MAX_DELAY_MS));
  }
}
