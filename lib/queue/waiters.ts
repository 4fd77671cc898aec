import { type QHttpError, rejectNamingCaller } from '../message/errors.js';
import type { QHttpResult } from '../message/result.js';
import type { BodyStream } from '../message/body-stream.js';

/** Makes a command's result, which most callers never ask for. */
export type Outcome = () => QHttpResult;

const ignore = (): void => {};

/** A promise with its two ends. */
export class Deferred<T> {
  resolve!: (value: T) => void;
  reject!: (error: QHttpError) => void;
  readonly promise = new Promise<T>((resolve, reject) => {
    this.resolve = resolve;
    this.reject = reject;
  });
}

/** Those who have asked for one command's outcome, by `wait(id)` or `stream(id)`. */
export class Waiters {
  result: Deferred<QHttpResult> | null = null;
  stream: BodyStream | null = null;

  succeed(result: Outcome): void {
    this.stream?.finish();
    this.result?.resolve(result());
  }

  fail(error: QHttpError): void {
    this.stream?.finish(error);
    if (this.result) rejectNamingCaller(error, this.result);
  }

  /** For a command that never ran. Whoever awaits them in turn stops at the first, and the rest must not crash them. */
  drop(error: QHttpError): void {
    this.result?.promise.catch(ignore);
    this.stream?.finish(error);
    this.result?.reject(error);
  }
}
