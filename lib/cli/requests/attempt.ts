import { statSync } from 'node:fs';
import { QHttpError } from '../../message/errors.js';
import type { QHttpResponseHeader } from '../../message/response-header.js';
import { retryDelay, type Setback } from '../../engine/judge.js';
import { namelessFailure } from './destination.js';
import { asFailure, Exit, type Failure } from '../failure.js';
import { withDefaults } from '../connection/headers.js';
import type { Io, Messages } from '../terminal/io.js';
import { isFilePath, Output } from './output.js';
import { Pacer } from './pacer.js';
import { RequestBar } from './bar.js';
import type { Listener, RequestClient } from './client.js';
import type { RequestFlags } from './flags.js';
import type { PlannedRequest } from './plan.js';
import { curlRetryPolicy } from './retry-rules.js';
import { lastModifiedOf } from './time-condition.js';
import type { Trace } from '../terminal/trace.js';
import { checkSize, failureOf, judge, type Verdict } from './verdict.js';
import { WireLog } from './wire-log.js';

/** What all the requests of one run share. */
export interface Run {
  readonly flags: RequestFlags;
  readonly io: Io;
  readonly messages: Messages;
  readonly trace: Trace;
  /** Where `-D` writes. */
  readonly dump: Output | undefined;
  /** Ends the work, with a `Failure` for its reason. */
  readonly signal: AbortSignal;
}

/** What the attempts at one request share. */
export interface Task {
  readonly request: PlannedRequest;
  /** The retries so far. */
  retries: number;
  /** When the first attempt was sent, which starts the clock of `--retry-max-time`. */
  startedAt?: number;
  /** Resolves when the requests before it are over. Nothing is written until then. */
  readonly turn: Promise<void>;
  readonly hasTurn: boolean;
}

export interface Outcome {
  failure: Failure | null;
  /** The wait before the next attempt; `null` if there is to be none. */
  retryInMs: number | null;
}

/** One try at a request: sends it, and writes out the answer by curl's rules. */
export class RequestAttempt implements Listener {
  readonly log: WireLog;
  readonly output: Output;
  /** Never rejects. */
  readonly ended: Promise<Outcome>;
  verdict: Verdict | null = null;
  readonly #run: Run;
  readonly #task: Task;
  readonly #isFirst: boolean;
  readonly #earlierFile: string | undefined;
  /** For events. */
  readonly #id: number;
  /** Where `-C` goes on. */
  readonly #offset: number;
  readonly #pacer: Pacer | undefined;
  readonly #cancel: () => void;
  #retryInMs: number | null = null;
  #disposition = '';
  #bar: RequestBar | undefined;

  constructor(run: Run, task: Task, client: RequestClient, earlier?: RequestAttempt) {
    const { flags, io, signal } = run;
    const { index, method, url, body, destination, resumesAt } = task.request;
    const rate = flags.get('limit-rate');
    this.#run = run;
    this.#task = task;
    this.#id = index + 1;
    this.#isFirst = !earlier;
    this.#earlierFile = earlier && (earlier.output.hasBytes ? earlier.output.path : earlier.#earlierFile);
    this.#offset = resumesAt === '-' ? sizeOf(destination.path) : (resumesAt ?? 0);
    this.#pacer = rate ? new Pacer(rate) : undefined;
    this.log = new WireLog(earlier?.log);
    this.output = new Output(destination.path, io, {
      mode: this.#offset > 0 ? 'a' : 'w',
      makesFolders: flags.has('create-dirs'),
      turn: task.turn,
      pacer: this.#pacer,
    });

    const headers = withDefaults(task.request.headers, this.#offset > 0 ? [['Range', `bytes=${this.#offset}-`]] : []);
    const data = body && (this.#pacer?.open(body) ?? body.open());
    const { ended, cancel } = client.send(method, url, { data, to: this.output, headers, signal }, this);
    this.#cancel = cancel;
    this.ended = ended.then(
      () => this.#end(null),
      (error: unknown) => this.#end(error),
    );
  }

  onStarted(): void {
    const { request } = this.#task;
    const { flags, trace } = this.#run;
    this.#task.startedAt ??= performance.now();
    if (this.#isFirst) trace.event('requestStarted', { id: this.#id });
    if (request.body?.size && flags.lastOf('upload-file', 'form')) this.#showBar(`to ${request.url.host}`);
  }

  onState(state: string): void {
    this.#run.trace.event('stateChanged', { id: this.#id, state });
  }

  onSent(done: number, total: number): void {
    this.log.sentBytes = done;
    this.#run.trace.progress('dataSendProgress', this.#id, done, total);
    if (!this.verdict) this.#bar?.count(done, total);
  }

  onRedirect(url: string, header: QHttpResponseHeader): void {
    this.#run.trace.redirected(this.#id, url, header);
    this.#disposition = header.value('content-disposition') || this.#disposition;
    this.#writeHeader(header);
  }

  onAnswer(header: QHttpResponseHeader): void {
    const { request } = this.#task;
    const status = header.statusCode();
    let verdict = judge(header, request, this.#offset, this.#run.flags);
    this.#retryInMs = this.#retryDelay(header, verdict.failure !== undefined);
    this.#run.trace.answered(this.#id, header, this.#retryInMs !== null);
    if (this.#retryInMs !== null) {
      const failure = verdict.failure ?? failureOf(request, Exit.httpStatus, `the server answered ${status}`);
      verdict = { wantsBody: false, failure };
    } else {
      if (verdict.wantsBody && !this.#chooseFile(header)) verdict = { wantsBody: false, failure: namelessFailure() };
      this.#writeHeader(header);
    }
    this.verdict = verdict;
    // A body on stdout gets no bar: it would run into the body, or into what the next command of a pipe prints.
    this.#showBar(verdict.wantsBody && this.output.isFile ? this.output.path : undefined);
    // With no body to wait for, the connection can be kept.
    if (!verdict.wantsBody && status !== 304) this.#cancel();
  }

  onRead(done: number, total: number): void {
    this.log.readBytes = done;
    this.#run.trace.progress('dataReadProgress', this.#id, done, total);
    this.#bar?.count(this.#offset + done, total && this.#offset + total);
    const failure = checkSize(done, this.#task.request, this.#run.flags);
    if (!failure) return;
    this.verdict = { wantsBody: false, failure };
    this.#cancel();
  }

  /** Does what `-J` asks for. Gives false if that leaves the file with no name. */
  #chooseFile(header: QHttpResponseHeader): boolean {
    const path = this.#task.request.destination.pathFor?.(header.value('content-disposition') || this.#disposition);
    // A server may name a new file, and never one that is there.
    if (path) this.output.moveTo(path, path === this.#earlierFile ? 'w' : 'wx');
    return this.output.path !== '';
  }

  #writeHeader(header: QHttpResponseHeader): void {
    const { flags, dump } = this.#run;
    const bytes = Buffer.from(header.toString(), 'latin1');
    // On one stream with the body, it has to queue with the body.
    if (dump && !dump.isFile && !this.output.isFile) this.output.write(bytes);
    else if (dump) void this.#task.turn.then(() => dump.write(bytes));
    if (flags.has('include') || flags.has('head')) this.output.write(bytes);
  }

  #showBar(label: string | undefined): void {
    const { flags, messages } = this.#run;
    this.#bar?.erase();
    this.#bar = label && messages.canDraw && !flags.has('events') ? new RequestBar(messages, label) : undefined;
  }

  async #end(error: unknown): Promise<Outcome> {
    const { output, verdict } = this;
    const { request, hasTurn } = this.#task;
    const refusal = error instanceof QHttpError && !verdict ? error.response?.header : undefined;
    this.#showBar(undefined);
    if (error) this.#pacer?.lift();
    const fault = error && verdict?.wantsBody !== false ? asFailure(error) : null;
    let failure = fault ?? verdict?.failure ?? null;
    if (failure?.exitCode === Exit.timeout && verdict && !hasTurn) {
      // Its time ran out while we held its body back for the retries of an earlier request.
      output.destroy();
      this.#task.retries--;
      return { failure, retryInMs: 0 };
    }
    if (refusal) this.#writeHeader(refusal);

    const isWhole = !fault && verdict?.wantsBody === true;
    const date = isWhole && this.log.header && this.#run.flags.has('remote-time') && lastModifiedOf(this.log.header);
    try {
      await output.finish(isWhole ? Buffer.alloc(0) : undefined);
      if (date && !failure) await output.setDate(new Date(date));
    } catch (cause) {
      failure = asFailure(output.errored ?? cause);
    }
    if (!failure || this.#retryInMs !== null) return { failure, retryInMs: this.#retryInMs };

    // Bytes on stdout cannot be taken back, and neither can those added to a file. `-C -` goes on after them.
    const isReplaced = output.isFile && (this.#offset === 0 || request.resumesAt === '-');
    const canStartOver = !failure.isQuiet && (!verdict || !output.hasBytes || isReplaced);
    const setback = error instanceof QHttpError ? error : this.log.header;
    // Once an answer has begun, curl retries only a timeout, and not a body that is cut short.
    const isPassing = verdict ? failure.exitCode === Exit.timeout : undefined;
    return { failure, retryInMs: canStartOver && setback ? this.#retryDelay(setback, true, isPassing) : null };
  }

  /** Asks the judge. Without `isPassing`, it tells by itself whether the setback may pass. */
  #retryDelay(setback: Setback, isFailure: boolean, isPassing?: boolean): number | null {
    const { flags } = this.#run;
    const { request, retries, startedAt = performance.now() } = this.#task;
    if (request.body?.size === null) return null;
    const policy = curlRetryPolicy(flags, performance.now() - startedAt);
    return retryDelay(setback, retries, policy, (isFailure && flags.has('retry-all-errors')) || isPassing);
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
