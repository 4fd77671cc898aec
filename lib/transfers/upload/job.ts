import type { Body } from '../../message/body.js';
import { QHttpError } from '../../message/errors.js';
import { messageOf, safeUrl } from '../../message/redact.js';
import type { QHttpResult } from '../../message/result.js';
import { retryDelay } from '../../engine/judge.js';
import { unwatchAbort, watchAbort } from '../../utils/abort-watch.js';
import { clock } from '../../utils/clock.js';
import { toUrl } from '../options.js';
import { alsoRetrying } from '../retry.js';
import type { Run } from '../run.js';
import type { Item } from './item.js';
import type { Endpoint } from './options.js';
import type { TransferClient, TransferRequest } from '../client.js';
import type { SourceFile } from './source-file.js';

/** How long a pause or a quit waits for the answer to an upload that has left whole. */
export const GRACE_MS = 2000;

/** The server no longer knows the upload. The cure is to start from nothing. */
export class Forgotten extends Error {
  constructor(override readonly cause: QHttpError) {
    super(cause.message);
  }
}

/** For `catch`: an answer with one of `statuses` says that the server no longer knows the upload. */
export function forgottenAt(...statuses: number[]): (error: unknown) => never {
  return (error) => {
    const isGone = error instanceof QHttpError && error.code === 'HttpStatus' && statuses.includes(error.status ?? 0);
    throw isGone ? new Forgotten(error) : error;
  };
}

/** The tries at one thing: a file, or one of its parts. */
export interface Tries {
  /** Since the upload last made progress. */
  failures: number;
  /** The requests that the engine repeated in silence. */
  resends: number;
}

/** Gives a 2xx answer, whole. */
export async function sendFor(
  client: TransferClient,
  item: Item,
  request: TransferRequest,
  signal: AbortSignal,
): Promise<QHttpResult> {
  signal.throwIfAborted();
  const response = await client.read(request, { item, carriesFile: item.spec.way.protocol === 'plain', signal });
  if (response.status < 300) return response;
  const { url, status } = response;
  const message = `${request.method} ${safeUrl(url)}: the server answered ${status} and took no file`;
  throw new QHttpError('HttpStatus', message, { url, response });
}

/** A run with its file open: what a protocol has to work with. */
export class Job {
  readonly item: Item;

  constructor(
    readonly run: Run<Item>,
    readonly source: SourceFile,
    readonly signal = run.signal,
  ) {
    this.item = run.item;
  }

  /**
   * Runs `action` under a signal that follows a pause, a quit or a second `add` only `graceMs()` later, since the item
   * goes on after those and needs the outcome. A cancel, an aborted `upload()` and the timeout get through at once.
   */
  async outlastStop<T>(graceMs: () => number, action: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const { signal, item, run } = this;
    const controller = new AbortController();
    const abort = (): void => controller.abort(signal.reason);
    let cancel = (): void => {};
    const onStop = (): void => {
      const isCalledOff = item.state === 'cancelled' || run.settings.isLone;
      const delayMs = (signal.reason as QHttpError).code === 'Aborted' && !isCalledOff ? graceMs() : 0;
      if (delayMs === 0) abort();
      else if (delayMs < Infinity) cancel = clock.after(delayMs, abort);
    };
    if (signal.aborted) onStop();
    else watchAbort(signal, controller, onStop);
    try {
      return await action(controller.signal);
    } finally {
      cancel();
      unwatchAbort(signal, controller);
    }
  }

  /** Bytes `start` to `end` of the file, under the rate limit. */
  body(start: number, end: number, contentType?: string): Body {
    return { size: end - start, contentType, canSend: true, open: () => this.#limited(start, end) };
  }

  /** Gives an `onSent` for one body: it counts the speed, and tells `show` how much has gone. */
  counter(show: (done: number) => void): (done: number) => void {
    let last = 0;
    return (done) => {
      this.run.board.countBytes(this.item, done < last ? done : done - last);
      show((last = done));
    };
  }

  show(done: number): void {
    this.run.board.setProgress(this.item, done, this.source.size);
  }

  /** The URL for this attempt. */
  async resolve(target: Endpoint): Promise<URL> {
    const url = target instanceof URL ? target : await this.askForUrl('the target function', target);
    this.item.home ??= url;
    return url;
  }

  async askForUrl(name: string, ask: () => unknown): Promise<URL> {
    const given = await this.run.ask(name, ask, this.signal);
    try {
      this.item.url = toUrl(`What ${name} gives`, given);
    } catch (cause) {
      throw this.run.error('UnknownError', messageOf(cause), { thrown: cause, fault: { outlook: 'hopeless' } });
    }
    this.run.board.touch(this.item);
    return this.item.url;
  }

  /** Repeats `attempt` after faults that may pass, and after the statuses that `statusesFor` adds to those of the retry policy. */
  async persist<T>(
    attempt: (tries: Tries) => Promise<T>,
    statusesFor?: (error: QHttpError) => readonly number[],
  ): Promise<T> {
    const tries = { failures: 0, resends: 0 };
    for (;;) {
      try {
        return await attempt(tries);
      } catch (error) {
        this.signal.throwIfAborted();
        if (!(error instanceof QHttpError) || this.item.sent.mayHaveArrived) throw error;
        if (this.run.isStarved(error) || this.run.mustWait([error])) throw error;
        const policy = alsoRetrying(this.run.settings.retry, statusesFor?.(error) ?? []);
        const delayMs = retryDelay(error, tries.failures++, policy);
        if (delayMs === null) throw error;
        this.item.obeyLateStop();
        await this.run.backOff(tries.failures, delayMs, error, this.signal);
        await this.source.checkUnchanged();
      }
    }
  }

  async *#limited(start: number, end: number): AsyncGenerator<Buffer> {
    for await (const chunk of this.source.read(start, end)) {
      for await (const granted of this.run.limiter.portions([chunk], this.signal)) yield* granted;
    }
  }
}
