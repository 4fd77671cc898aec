import type { Dispatcher } from 'undici';
import type { Exchange } from '../exchange.js';

const NOT_PARSED = Object.freeze({});

/**
 * Gives an exchange undici 7's lower handler API, and is its controller. The newer API decodes every header into an
 * object first, and most are never read.
 */
export class RawHandler implements Dispatcher.DispatchHandler, Dispatcher.DispatchController {
  readonly aborted = false;
  readonly reason = null;
  paused = false;
  rawHeaders: Buffer[] | null = null;
  protected readonly exchange: Exchange;
  #abort: ((reason: Error) => void) | null = null;
  #resume: (() => void) | null = null;

  constructor(exchange: Exchange) {
    this.exchange = exchange;
  }

  abort(reason: Error): void {
    this.#abort?.(reason);
  }

  pause(): void {
    this.paused = true;
  }

  resume(): void {
    this.paused = false;
    this.#resume?.();
  }

  onConnect(abort: (reason: Error) => void): void {
    this.#abort = abort;
    this.exchange.onRequestStart(this);
  }

  onResponseStarted(): void {
    this.exchange.onResponseStarted();
  }

  onHeaders(status: number, raw: Buffer[], resume: () => void, reason: string): boolean {
    this.#resume = resume;
    this.rawHeaders = raw;
    this.exchange.onResponseStart(this, status, NOT_PARSED, reason);
    return true;
  }

  onData(chunk: Buffer): boolean {
    this.exchange.onResponseData(this, chunk);
    return !this.paused;
  }

  onComplete(): void {
    this.exchange.onResponseEnd();
  }

  onError(error: Error): void {
    this.exchange.onResponseError(this, error);
  }
}
