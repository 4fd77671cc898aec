import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { QHttpError } from '../../message/errors.js';
import type { QHttpResponseHeader } from '../../message/response-header.js';
import { retryDelay, type Setback } from '../../engine/judge.js';
import { type QHttpState, States } from '../../queue/signals.js';
import { RateLimiter } from '../../transfers/rate-limiter.js';
import { namelessFailure } from './destination.js';
import { asFailure, Exit, type Failure, problemOf } from '../failure.js';
import { withDefaults } from '../connection/headers.js';
import type { Invocation } from '../invocation.js';
import { isFilePath, Output, removeFile } from './output.js';
import { limitedBody } from './body.js';
import { isRegularFile } from '../terminal/io.js';
import { BodyBar } from '../terminal/progress.js';
import type { Listener, RequestClient } from './client.js';
import type { RequestFlags } from './flags.js';
import type { PlannedRequest } from './plan.js';
import { lastModifiedOf } from './time-condition.js';
import type { Trace } from '../terminal/trace.js';
import { checkSize, curlRetryPolicy, failureOf, type Verdict, verdictOn } from './verdict.js';
import { WireLog } from './wire-log.js';
import type { Report } from './write-out.js';

/** What the requests of one part share. */
export interface Shared extends Invocation<RequestFlags> {
  readonly trace: Trace;
  /** Where `-D` writes. */
  readonly dump: Output | undefined;
  /** Ends the work, with a `Failure` for its reason. */
  readonly signal: AbortSignal;
}

/**
 * One try at a request: sends it, and writes out the answer by curl's rules. It is queued when it is made, and writes
 * nothing before `finish`, so that answers which come at once are written in order.
 */
export class RequestAttempt implements Listener {
  readonly log: WireLog;
  readonly #shared: Shared;
  readonly #request: PlannedRequest;
  readonly #output: Output;
  /** Resolves with the attempt's failure, if any, once its output is closed. */
  readonly #ended: Promise<Failure | null>;
  /** The files that it and the attempts before it have opened. */
  readonly #opened: Map<string, string>;
  /** Where `-C` goes on. */
  #offset: number;
  /** Where it did for the first attempt. */
  readonly #firstOffset: number;
  readonly #limiter: RateLimiter | undefined;
  readonly #cancelling = new AbortController();
  /** Resolves at `finish`. */
  readonly #turn: Promise<void>;
  #giveTurn!: () => void;
  #hasTurn = false;
  #retries: number;
  /** When the first attempt was sent, which starts the clock of `--retry-max-time`. */
  #startedAt: number | undefined;
  #verdict: Verdict | null = null;
  /** The wait before the next attempt; `null` if there is to be none. */
  #retryInMs: number | null = null;
  #disposition = '';
  #bar: BodyBar | undefined;

  constructor(shared: Shared, request: PlannedRequest, client: RequestClient, earlier?: RequestAttempt) {
    const { flags, io } = shared;
    const { method, target, body, destination, resumesAt } = request;
    const rate = flags.get('limit-rate');
    const limiter = (this.#limiter = rate ? new RateLimiter(rate) : undefined);
    this.#shared = shared;
    this.#request = request;
    this.#retries = earlier ? earlier.#retries : 0;
    this.#startedAt = earlier && earlier.#startedAt;
    const opened = (this.#opened = earlier ? earlier.#opened : new Map<string, string>());
    this.#offset = resumesAt === '-' ? sizeOf(destination.path) : (resumesAt ?? 0);
    this.#firstOffset = earlier ? earlier.#firstOffset : this.#offset;
    this.#turn = new Promise((resolve) => (this.#giveTurn = resolve));
    this.log = new WireLog(earlier?.log);
    const mode = this.#offset > 0 ? 'a' : flags.has('no-clobber') ? 'numbered' : 'w';
    const makesFolders = flags.has('create-dirs');
    const to = (this.#output = new Output(destination.path, io, {
      mode,
      makesFolders,
      opened,
      turn: this.#turn,
      limiter,
    }));

    const headers = withDefaults(request.headers, this.#offset > 0 ? [['Range', `bytes=${this.#offset}-`]] : []);
    const data = body && (limiter ? limitedBody(body, limiter) : body.open());
    const signal = AbortSignal.any([shared.signal, this.#cancelling.signal]);
    this.#ended = client.send(method, target, { data, to, headers, signal }, this).then(
      () => this.#end(null),
      (error: unknown) => this.#end(error),
    );
  }

  /** Writes the answer, and makes any retries. `retrier` gives a client on which nothing is queued. */
  async finish(retrier: () => RequestClient): Promise<Report> {
    const { flags, messages, signal, trace } = this.#shared;
    const [request, output, log] = [this.#request, this.#output, this.log];
    this.#hasTurn = true;
    this.#giveTurn();
    const failure = await this.#ended;
    if (failure && this.#retryInMs !== null && !signal.aborted) {
      trace.retrying(request.id, ++this.#retries, this.#retryInMs, failure.message);
      await sleep(this.#retryInMs, null, { signal }).catch(() => {});
      if (!signal.aborted) {
        if (!this.#canResume()) await output.cutBack();
        return new RequestAttempt(this.#shared, request, retrier(), this).finish(retrier);
      }
    }
    const status = this.#verdict?.status ?? log.header?.statusCode() ?? 0;
    const file = output.isFile ? output.path : undefined;
    const outcome = signal.aborted ? asFailure(signal.reason) : failure;
    for (const path of outcome && flags.has('remove-on-error') ? this.#opened.values() : []) {
      await removeFile(path).catch((error: unknown) =>
        messages.warn(`qhttp: cannot remove ${path}: ${problemOf(error)}`),
      );
    }
    const hasPrinted = !file && (outcome ? output.hasBytes : this.#verdict?.wantsBody === true);
    const hasWritten = hasPrinted || this.#opened.size > 0;
    return { request, log, status, file, hasWritten, failure: outcome };
  }

  requestStarted(): void {
    const { id, body, url } = this.#request;
    const { flags, trace } = this.#shared;
    if (this.#startedAt === undefined) trace.event('requestStarted', { id });
    this.#startedAt ??= performance.now();
    if (body?.size && flags.lastOf('upload-file', 'form')) this.#showBar(`to ${url.host}`);
  }

  stateChanged(state: QHttpState): void {
    this.#shared.trace.event('stateChanged', { id: this.#request.id, state: Object.keys(States)[state] });
  }

  dataSendProgress(done: number, total: number): void {
    this.log.sentBytes = done;
    this.#shared.trace.progress('dataSendProgress', this.#request.id, done, total);
    if (!this.#verdict) this.#bar?.count(done, total);
  }

  redirected(url: string, header: QHttpResponseHeader): void {
    this.#shared.trace.redirected(this.#request.id, url, header);
    this.#disposition = header.value('content-disposition') || this.#disposition;
    this.#writeHeader(header);
  }

  responseHeaderReceived(header: QHttpResponseHeader): void {
    const request = this.#request;
    const status = header.statusCode();
    if (status === 200 && this.#offset > 0 && this.#firstOffset === 0) {
      // The server has no ranges. All that the file holds came from an earlier attempt, so the whole body replaces it.
      this.#offset = 0;
      this.#output.options.mode = 'w';
    }
    let verdict = verdictOn(header, request, this.#offset, this.#shared.flags);
    this.#retryInMs = this.#retryDelay(header, verdict.failure !== undefined);
    if (this.#retryInMs !== null) {
      const failure = verdict.failure ?? failureOf(request, Exit.httpStatus, `the server answered ${status}`);
      verdict = { wantsBody: false, failure };
    } else {
      this.#shared.trace.event('responseHeaderReceived', { id: request.id, status });
      if (verdict.wantsBody && !this.#chooseFile(header)) verdict = { wantsBody: false, failure: namelessFailure() };
      this.#writeHeader(header);
    }
    this.#verdict = verdict;
    this.#showBar(verdict.wantsBody ? this.#barLabel() : undefined);
    // Cancelling closes the connection, which a 304 can spare: it has no body to skip.
    if (!verdict.wantsBody && status !== 304) this.#cancelling.abort();
  }

  dataReadProgress(done: number, total: number): void {
    this.log.readBytes = done;
    this.#shared.trace.progress('dataReadProgress', this.#request.id, done, total);
    this.#bar?.count(this.#offset + done, total && this.#offset + total);
    const failure = checkSize(done, this.#request, this.#shared.flags);
    if (!failure) return;
    this.#verdict = { wantsBody: false, failure };
    this.#cancelling.abort();
  }

  /** Does what `-J` asks for. Gives false if that leaves the file with no name. */
  #chooseFile(header: QHttpResponseHeader): boolean {
    const path = this.#request.destination.pathFor?.(header.value('content-disposition') || this.#disposition);
    if (path) {
      this.#output.path = path;
      // A server may name a new file, and one that is there only if `--clobber` or `--no-clobber` says what to do.
      if (this.#shared.flags.last('no-clobber') === undefined) this.#output.options.mode = 'wx';
    }
    return this.#output.path !== '';
  }

  #writeHeader(header: QHttpResponseHeader): void {
    const { flags, dump } = this.#shared;
    const bytes = Buffer.from(header.toString(), 'latin1');
    // Where the header and the body both go to stdout, only one `Output` can keep them in order.
    if (dump && !dump.isFile && !this.#output.isFile) this.#output.write(bytes);
    else if (dump) void this.#turn.then(() => dump.write(bytes));
    if (flags.has('include') || flags.has('head')) this.#output.write(bytes);
  }

  /** None for a terminal or a pipe: the bar would run into the body, or into what the next command prints. */
  #barLabel(): string | undefined {
    if (this.#output.isFile) return this.#output.path;
    const { pathname, host } = this.#request.url;
    const { io, messages } = this.#shared;
    return messages.canDraw && isRegularFile(io.stdout) ? pathname.split('/').at(-1) || host : undefined;
  }

  #showBar(label: string | undefined): void {
    const { flags, messages } = this.#shared;
    this.#bar?.erase();
    this.#bar = label && messages.canDraw && !flags.has('events') ? new BodyBar(messages, label) : undefined;
  }

  async #end(error: unknown): Promise<Failure | null> {
    const [output, verdict] = [this.#output, this.#verdict];
    // Some answers, such as a proxy's refusal of CONNECT, fail the request with no `responseHeaderReceived`.
    const unseenHeader = error instanceof QHttpError && !verdict ? error.response?.header : undefined;
    this.#showBar(undefined);
    if (error) this.#limiter?.setRate(0);
    const broken = error && verdict?.wantsBody !== false ? asFailure(error) : null;
    let failure = broken ?? verdict?.failure ?? null;
    if (failure?.exitCode === Exit.timeout && verdict && !this.#hasTurn) {
      // `-m` ran out while this body was held back for the retries of an earlier request, so it costs no retry.
      output.destroy();
      this.#retries--;
      this.#retryInMs = 0;
      return failure;
    }
    if (unseenHeader) this.#writeHeader(unseenHeader);

    const isWhole = !broken && verdict?.wantsBody === true;
    const keepsDate = isWhole && !failure && this.#shared.flags.has('remote-time');
    const time = keepsDate && this.log.header && lastModifiedOf(this.log.header);
    try {
      await output.finish(isWhole ? Buffer.alloc(0) : undefined, time ? new Date(time) : undefined);
    } catch (cause) {
      failure = asFailure(output.errored ?? cause);
    }
    if (!failure || this.#retryInMs !== null) return failure;

    // A retry would give a reader the start of the body twice. curl does that, and then reports success.
    const canStartOver = !failure.isQuiet && (!verdict || !output.hasBytes || !output.isStream);
    const setback = error instanceof QHttpError ? error : this.log.header;
    // Once an answer has begun, curl retries only a timeout, and not a body that is cut short.
    const isPassing = verdict ? failure.exitCode === Exit.timeout : undefined;
    if (canStartOver && setback) this.#retryInMs = this.#retryDelay(setback, true, isPassing);
    return failure;
  }

  /** Whether a retry under `-C -` may keep what this attempt wrote, which must be the file's own bytes and nothing else. */
  #canResume(): boolean {
    const status = this.log.header?.statusCode();
    const isPlain = !this.#shared.flags.lastOf('include', 'compressed');
    return this.#request.resumesAt === '-' && isPlain && (status === 200 || status === 206);
  }

  /** The wait before a retry, or `null` for none. `isPassing` overrules the library's view of whether a retry can help. */
  #retryDelay(setback: Setback, isFailure: boolean, isPassing?: boolean): number | null {
    const { flags } = this.#shared;
    if (this.#request.body?.size === null) return null;
    const policy = curlRetryPolicy(flags, this.#startedAt === undefined ? 0 : performance.now() - this.#startedAt);
    return retryDelay(setback, this.#retries, policy, (isFailure && flags.has('retry-all-errors')) || isPassing);
  }
}

/** 0 if it cannot be told. Opening the file will then say why. */
function sizeOf(path: string | undefined): number {
  try {
    return isFilePath(path) ? statSync(path).size : 0;
  } catch {
    return 0;
  }
}
