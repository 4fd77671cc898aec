import type { Body } from '../../message/body.js';
import { QHttpError, type QHttpErrorCode, type QHttpErrorDetails } from '../../message/errors.js';
import { messageOf, safeUrl } from '../../message/redact.js';
import type { QHttpResult } from '../../message/result.js';
import { retryDelay } from '../../engine/judge.js';
import { transferError } from '../errors.js';
import type { ListTools } from '../kind.js';
import { type ListSettings, toUrl } from '../options.js';
import { alsoRetrying } from '../retry.js';
import { untilAborted } from '../../utils/until-aborted.js';
import type { Item } from './item.js';
import type { Endpoint } from './options.js';
import type { Sender, UploadRequest } from './sender.js';
import type { SourceFile } from './source-file.js';

/** The server no longer knows the upload. The cure is to start from nothing. */
export class Forgotten extends Error {
  constructor(override readonly cause: QHttpError) {
    super(cause.message);
  }
}

/** What all of a manager's jobs share. */
export interface Workshop extends ListTools<Item> {
  settings: ListSettings;
  sender: Sender;
}

/** The tries at one thing: a file, or one of its parts. */
export interface Tries {
  /** Since it last made progress. */
  failures: number;
  resends: number;
}

/** One run of one item: what its protocol has to work with. */
export class Job {
  constructor(
    readonly shop: Workshop,
    readonly item: Item,
    readonly source: SourceFile,
    readonly signal: AbortSignal,
    /** Saves `item.sent`. It survives the process at once, and a power cut once this has resolved. */
    readonly save: () => Promise<void>,
  ) {}

  /** The same job, to be stopped by another signal. */
  under(signal: AbortSignal): Job {
    return new Job(this.shop, this.item, this.source, signal, this.save);
  }

  send(request: UploadRequest): Promise<QHttpResult> {
    return this.shop.sender.send(this.item, request, this.signal);
  }

  /**
   * For a request whose answer does not say how much the server has. A redirect that comes while the body is on
   * its way, as to a login page, ends the sending, and that page's 200 is no success. `onEnd` is called as the last
   * bytes leave.
   */
  async sendWhole(request: UploadRequest & { body: Body }, onEnd?: () => void): Promise<QHttpResult> {
    const { body } = request;
    let hasEnded = body.size === 0;
    async function* open(): AsyncGenerator<unknown> {
      hasEnded = false;
      yield* body.open();
      hasEnded = true;
      onEnd?.();
    }
    const response = await this.send(body.size === 0 ? request : { ...request, body: { ...body, open } });
    if (hasEnded) return response;
    const what = `the server did not wait for the whole of ${this.source.path}; its answer is from ${safeUrl(response.url)}`;
    throw this.fail('HttpStatus', what, { response });
  }

  /** Bytes `start` to `end` of the file, under the rate limit. */
  body(start: number, end: number, contentType?: string): Body {
    return { size: end - start, contentType, canSend: true, open: () => this.#paced(start, end) };
  }

  /** Gives an `onSent` for one body: it counts the speed, and tells `show` how much has gone. */
  counter(show: (done: number) => void): (done: number) => void {
    let last = 0;
    return (done) => {
      this.shop.board.countBytes(this.item, done < last ? done : done - last);
      show((last = done));
    };
  }

  show(done: number): void {
    this.shop.board.setProgress(this.item, done, this.source.size);
  }

  /** The URL for this attempt. */
  async resolve(target: Endpoint): Promise<URL> {
    const url = target instanceof URL ? target : await this.askForUrl('the target function', target);
    this.item.home ??= url;
    return url;
  }

  async askForUrl(name: string, ask: () => unknown): Promise<URL> {
    const given = await this.ask(name, ask);
    try {
      this.item.url = toUrl(`What ${name} gives`, given);
    } catch (cause) {
      throw this.fail('UnknownError', messageOf(cause), { cause, fault: { outlook: 'hopeless' } });
    }
    this.shop.board.touch(this.item);
    return this.item.url;
  }

  /** Calls a function of the user's. */
  async ask<T>(name: string, action: () => T): Promise<Awaited<T>> {
    this.signal.throwIfAborted();
    try {
      return await untilAborted(Promise.resolve(action()), this.signal);
    } catch (cause) {
      const known = cause instanceof QHttpError ? cause : null;
      const details = { cause, status: known?.status, response: known?.response, fault: known?.fault };
      throw this.fail(known?.code ?? 'UnknownError', `${name} failed: ${messageOf(cause)}`, details);
    }
  }

  fail(code: QHttpErrorCode, what: string, details?: QHttpErrorDetails): QHttpError {
    return transferError('upload', code, this.item.url, what, details);
  }

  /** Repeats `attempt` after faults that may pass, and after `statuses` besides those of the retry policy. */
  async persist<T>(attempt: (tries: Tries) => Promise<T>, statuses: readonly number[] = []): Promise<T> {
    const { retry, clock } = this.shop.settings;
    const tries = { failures: 0, resends: 0 };
    for (;;) {
      try {
        return await attempt(tries);
      } catch (error) {
        this.signal.throwIfAborted();
        if (!(error instanceof QHttpError) || this.item.sent.mayHaveArrived) throw error;
        const delayMs = retryDelay(error, tries.failures++, alsoRetrying(retry, statuses));
        if (delayMs === null) throw error;
        this.shop.board.setRetry(this.item, { attempt: tries.failures, delayMs, error });
        let cancel = (): void => {};
        await untilAborted(
          new Promise<void>((resolve) => (cancel = clock.after(delayMs, resolve))),
          this.signal,
        ).finally(() => {
          cancel();
          this.shop.board.setRetry(this.item, null);
        });
        await this.source.checkUnchanged();
      }
    }
  }

  async *#paced(start: number, end: number): AsyncGenerator<Buffer> {
    const { limiter } = this.shop;
    for await (let chunk of this.source.read(start, end)) {
      while (limiter.isLimited && chunk.length > 0) {
        const bytes = await limiter.take(chunk.length, this.signal);
        this.signal.throwIfAborted();
        yield chunk.subarray(0, bytes);
        chunk = chunk.subarray(bytes);
      }
      yield chunk;
    }
  }
}
