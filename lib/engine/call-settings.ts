import type { QHttpError } from '../message/errors.js';
import type { CacheMode, CachePolicy } from './cache/options.js';
import type { LoginPolicy } from './layers/logins.js';
import type { StatusPolicy } from './refusal.js';
import type { CallRetryPolicy } from './retry-options.js';

export interface RedirectPolicy {
  /** The redirects, of 301, 302 and 303, after which a POST stays a POST. */
  readonly keepsPostOn?: readonly number[] | undefined;
  /** The schemes that a redirect may lead to, without their colon. Default: http and https. */
  readonly schemes?: readonly string[] | undefined;
  /** Whether a field, named in lower case, follows a redirect to another origin. Host never does. */
  readonly forwardsField?: ((name: string) => boolean) | undefined;
  /** Whether a redirect to another origin is followed under `socketPath`, on that same socket. */
  readonly followsOnSocket?: boolean | undefined;
}

/** Where Qt, curl or a protocol needs another rule than ours. Each goes to the one layer that it concerns. */
export interface Policies {
  readonly redirects: RedirectPolicy;
  readonly logins: LoginPolicy;
  readonly statuses: StatusPolicy;
  readonly caching?: CachePolicy;
  /** With `keepsDotSegments`, a queue sends the `.` and `..` in the path of a URL that is given as a string. */
  readonly paths?: { readonly keepsDotSegments?: boolean };
  /** `onRetry` hears of each wait of a transfer, also one too short to show in a snapshot. */
  readonly transfers?: { readonly onRetry?: (attempt: number, delayMs: number, error: QHttpError) => void };
}

/** What may differ from call to call: its options, checked and with their defaults, and its policies. */
export interface CallSettings extends Policies {
  readonly timeoutMs: number;
  readonly idleTimeoutMs: number;
  readonly failOnStatus: boolean;
  readonly maxRedirects: number;
  readonly retry: CallRetryPolicy;
  readonly expectContinue: boolean;
  readonly maxBufferSize: number;
  /** Unset if its client has no cache. */
  readonly cacheMode?: CacheMode;
}
