import { type TracingChannel, tracingChannel } from 'node:diagnostics_channel';
import type { QHttpError } from '../message/errors.js';
import type { QHttpTimings } from '../message/result.js';

/** Names a call. It is safe to log. */
export interface CallInfo {
  readonly id: number;
  readonly method: string;
  /** As asked for, without its login and query. */
  readonly url: string;
}

/** How a call ended. */
export interface CallOutcome {
  /** `null` if no answer came. */
  readonly status: number | null;
  /** `null` on success. */
  readonly error: QHttpError | null;
  readonly timings: QHttpTimings;
  readonly attempts: number;
}

// Node has had `hasSubscribers` since 20.13, and @types/node 20 lacks it.
/** @internal Its type is not the same in all versions of @types/node. */
export const channel = tracingChannel('qhttp:request') as TracingChannel<unknown, CallInfo> & {
  hasSubscribers: boolean;
};

/** Publishes the events of `tracePromise`, in its order. `start` runs inside the stores that are bound to the channel. */
export function traceStart(call: CallInfo, start: () => void): void {
  channel.start.runStores(call, () => {
    start();
    channel.end.publish(call);
  });
}

export function traceEnd(call: CallInfo, outcome: CallOutcome): void {
  Object.assign(call, outcome);
  if (outcome.error) channel.error.publish(call);
  channel.asyncStart.publish(call);
  channel.asyncEnd.publish(call);
}
