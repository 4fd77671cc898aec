import type { CallSwitches } from './call-switches.js';
import type { RetryPolicy } from './retry-options.js';

/** The options that each call may set for itself, checked and with their defaults. */
export interface CallSettings {
  readonly timeoutMs: number;
  readonly idleTimeoutMs: number;
  readonly failOnStatus: boolean;
  readonly maxRedirects: number;
  readonly retry: RetryPolicy;
  readonly expectContinue: boolean;
  readonly switches: CallSwitches;
}
