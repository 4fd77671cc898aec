import { AsyncResource } from 'node:async_hooks';
import { type CallSpec, holdExtras, releaseExtras } from '../engine/call-options.js';
import type { Call } from '../engine/call.js';
import type { CookieBox, Holder } from '../engine/layers/layer.js';
import type { Logins } from '../engine/layers/logins.js';
import type { Observer } from '../engine/observer.js';
import type { Engine } from '../engine/engine.js';
import { describeTarget, type Plan } from '../engine/plan.js';
import type { CallInfo } from '../engine/tracing.js';
import type { LoginQuestion } from '../message/authenticator.js';
import type { BodyBuffer, BodySink } from '../message/body-buffer.js';
import { ByteQueue } from '../message/byte-queue.js';
import { type PromiseEnds, QHttpError, rejectNamingCaller } from '../message/errors.js';
import type { Credentials, Origin } from '../message/origin.js';
import { safeUrl } from '../message/redact.js';
import { urlOf } from '../message/request.js';
import type { QHttpResponseHeader } from '../message/response-header.js';
import { type QHttpResult, toResult } from '../message/result.js';
import type { Address, QueryParts } from '../message/target.js';
import { ProgressReporter } from '../progress/reporter.js';
import type { Progress } from '../progress/snapshot.js';
import { soon } from '../utils/defer.js';
import type { Response } from '../transport/seam.js';
import type { Schedulable, Scheduler } from './scheduler.js';

/** The client, as its calls need it. */
export interface Owner {
  readonly engine: Engine;
  readonly base: Address | null;
  /** `null` if its calls start at once. */
  readonly scheduler: Scheduler | null;
  plan(call: ClientCall, spec: ClientSpec): Plan | QHttpError;
  forget(call: ClientCall): void;
  /** Gives `event` to each watcher of the client, and of those that it extends. */
  tell(event: (watcher: CallWatcher) => void): void;
}

/** Follows a client's calls, for its signals or a progress list. `total` is 0 when unknown. */
export interface CallWatcher {
  added?(call: ClientCall): void;
  started(call: ClientCall): void;
  moved?(call: ClientCall, way: 'sent' | 'read', done: number, total: number): void;
  redirected?(call: ClientCall, url: string): void;
  retrying(call: ClientCall, attempt: number, delayMs: number, error: QHttpError): void;
  /** Comes for every call, also for one that never started. */
  ended(call: ClientCall, status: number | null, error: QHttpError | null, hasStarted: boolean): void;
}

/** A call as a client is asked for it. */
export interface ClientSpec extends CallSpec {
  readonly priority?: number | undefined;
  readonly onProgress?: ((progress: Progress) => void) | undefined;
  readonly onSendProgress?: ((progress: Progress) => void) | undefined;
  /** The keys of its `query`, which replace the client's. */
  readonly query?: QueryParts | undefined;
  /** Gives the error for an answer that is not wanted though its status is no failure. */
  readonly vet?: (response: Response) => QHttpError | null;
  /** Whether what a middleware throws is the `cause` of its error, and not what it rejects with. */
  readonly keepsCause?: boolean;
  /** Set if the call is a part of something larger. */
  readonly errand?: Errand;
}

/** What several calls are made for, such as a listing or a download. Each member stands in for the client's own. */
export interface Errand {
  /** The only origin that gets the client's secrets; `null` is none. */
  readonly home: Origin | null;
  readonly id?: number;
  readonly context?: AsyncResource;
  readonly logins?: Logins | null;
  readonly cookies?: CookieBox | undefined;
  /** Counts the silent repeats of all tries, or each retry would bring its own. */
  readonly tally?: { resends: number } | undefined;
  readonly listener?: Pick<Observer, 'sent' | 'askLogin'> & {
    redirected?: ((status: number, url: string) => void) | undefined;
  };
}

/** An answer whose body is still to come. */
export interface OpenAnswer<Body> extends Omit<Response, 'body'> {
  readonly call: Call;
  readonly body: Body;
  readonly wasRedirected: boolean;
  /** When its `timeout` began to count, which is after any wait for a place. */
  readonly startedAt: number;
}

/** One call of a client, from when it is asked for to its end. */
export class ClientCall implements Holder, Observer, Schedulable {
  readonly id: number;
  readonly priority: number;
  readonly client: Owner;
  queueIndex = -1;
  hasPlace = false;
  isInLane = false;
  hasFailed = false;
  waitsIn: Schedulable['waitsIn'] = null;
  host: Schedulable | null = null;
  guests: Schedulable['guests'] = null;
  depth = 0;
  /** When it began to wait for a place, if it had to. */
  askedAt: number | null = null;
  state: 'waiting' | 'running' | 'over' = 'waiting';
  /** The engine's call, once there is one. */
  call: Call | null = null;
  readonly #spec: ClientSpec;
  readonly #context: AsyncResource;
  /** Let go when it is settled, since it would keep an answer that the user has dropped from being collected. */
  #promise: PromiseEnds<QHttpResult | OpenAnswer<BodySink>> | null;
  readonly #makeSink: ((cancel: () => void) => BodySink) | null;
  #sink: BodySink | null = null;
  #collected: ByteQueue | null = null;
  #wasRedirected = false;
  #startedAt = 0;
  /** Set while it waits to get back the place that it lent. */
  #onPlace: (() => void) | null = null;
  #reading: ProgressReporter | null = null;
  #sending: ProgressReporter | null = null;
  #info: CallInfo | null = null;

  /** With `makeSink`, `promise` gets an `OpenAnswer` at the header. Without, it gets the whole result at the end. */
  constructor(
    client: Owner,
    id: number,
    spec: ClientSpec,
    promise: PromiseEnds<never>,
    makeSink: ((cancel: () => void) => BodySink) | null,
  ) {
    this.client = client;
    this.id = id;
    this.priority = spec.priority ?? 0;
    this.#spec = spec;
    this.#context = spec.errand?.context ?? new AsyncResource('QHTTP');
    this.#promise = promise as PromiseEnds<unknown>;
    this.#makeSink = makeSink;
    if (spec.extras) holdExtras(spec.extras, () => this.cancel());
  }

  get info(): CallInfo {
    const { method, target } = this.#spec;
    return (this.#info ??= { id: this.id, method, url: safeUrl(describeTarget(target, this.client.base)) });
  }

  get origin(): string {
    const { target } = this.#spec;
    return (typeof target === 'string' ? this.client.base : target)?.origin.text ?? '';
  }

  /** Of the request, if it is known. */
  get bodySize(): number | null {
    return this.#spec.extras?.body?.size ?? null;
  }

  get isAborted(): boolean {
    return this.#spec.extras?.signal?.aborted ?? false;
  }

  start(): void {
    if (this.#onPlace) return this.#onPlace();
    // A signal that aborts in the tick that made the call must keep it from being sent.
    if (this.#spec.extras?.signal) soon(() => this.#context.runInAsyncScope(this.#start, this));
    else this.#context.runInAsyncScope(this.#start, this);
  }

  /** Fails it, unless it is over. */
  cancel(error?: QHttpError): void {
    if (this.state === 'over') return;
    error ??= this.aborted('the request was cancelled');
    if (this.call) this.call.fail(error);
    else this.#context.runInAsyncScope(this.failed, this, error);
  }

  aborted(what: string): QHttpError {
    const { id, method, url } = this.info;
    return new QHttpError('Aborted', `${method} ${url}: ${what}`, {
      id,
      url,
      thrown: this.#spec.extras?.signal?.reason,
    });
  }

  // ---- The observer

  sent(done: number, total: number): void {
    this.#sending?.count(done, total);
    this.#spec.errand?.listener?.sent?.(done, total);
    this.client.tell((watcher) => watcher.moved?.(this, 'sent', done, total));
  }

  redirected(url: string, header: QHttpResponseHeader): void {
    this.#wasRedirected = true;
    this.#spec.errand?.listener?.redirected?.(header.statusCode(), url);
    this.client.tell((watcher) => watcher.redirected?.(this, url));
  }

  retrying(attempt: number, delayMs: number, error: QHttpError): void {
    this.#wasRedirected = false;
    this.client.tell((watcher) => watcher.retrying(this, attempt, delayMs, error));
  }

  async withoutPlace(wait: Promise<void>): Promise<void> {
    const { scheduler } = this.client;
    if (!scheduler?.lend(this)) return wait;
    // Also if the wait fails, since a middleware may then send another request.
    await wait.finally(async () => {
      if (this.state === 'over' || !this.isInLane) return;
      await new Promise<void>((resolve) => {
        this.#onPlace = resolve;
        scheduler.admit(this);
      });
    });
  }

  async askLogin(question: LoginQuestion): Promise<Credentials | null> {
    return this.#spec.errand?.listener?.askLogin?.(question) ?? null;
  }

  accepted(response: Response): void {
    const call = this.call as Call;
    const error = this.#spec.vet?.(response);
    if (error) return call.onError(error);
    if (!this.#makeSink) return void (this.#spec.extras?.to || call.mayKeepAll());
    this.#sink = this.#makeSink(() => this.cancel());
    // Whoever holds the body may make another call before reading it.
    this.client.scheduler?.remove(this);
    this.#promise?.resolve({
      ...response,
      call,
      body: this.#sink,
      wasRedirected: this.#wasRedirected,
      startedAt: this.#startedAt,
    });
    this.#promise = null;
  }

  data(chunk: Buffer, body: BodyBuffer): void {
    if (this.#sink) this.#sink.feed(chunk, body);
    else if (this.call?.mayKeep((this.#collected ??= new ByteQueue()).length + chunk.length))
      this.#collected.append(chunk);
    this.received(body.wireBytes, body.total);
  }

  received(done: number, total: number): void {
    if (this.state === 'over') return;
    this.#reading?.count(done, total);
    this.client.tell((watcher) => watcher.moved?.(this, 'read', done, total));
  }

  succeeded({ request, header, status, cached }: Response): void {
    this.#close(status, null);
    if (this.#sink) return this.#sink.finish();
    const body = this.#collected?.copy() ?? Buffer.alloc(0);
    this.#promise?.resolve(toResult(this.id, urlOf(request), header, body, this.call?.stopwatch, false, cached));
  }

  failed(error: QHttpError): void {
    const tally = this.#spec.errand?.tally;
    if (tally && this.call && !this.#sink) tally.resends = Math.max(tally.resends, this.call.resends);
    const hasStarted = this.state === 'running';
    error.id = this.id;
    this.hasFailed = true;
    this.#close(error.status ?? null, error);
    if (!this.#promise) this.#sink?.finish(error);
    else if (error.fault.detail === 'middleware' && !this.#spec.keepsCause)
      this.#promise.reject(error.cause as QHttpError);
    else if (hasStarted) rejectNamingCaller(error, this.#promise);
    // There may be a million that wait, and a stack trace costs many times what the rest of an error does.
    else this.#promise.reject(error);
  }

  #start(): void {
    if (this.isAborted) this.cancel();
    if (this.state !== 'waiting') return;
    const { client } = this;
    const spec = this.#spec;
    this.state = 'running';
    if (this.#makeSink) this.#startedAt = performance.now();
    if (spec.onProgress) this.#reading = new ProgressReporter(spec.onProgress);
    if (spec.onSendProgress) this.#sending = new ProgressReporter(spec.onSendProgress);
    client.tell((watcher) => watcher.started(this));
    if (this.state !== 'running') return;
    const plan = client.plan(this, spec);
    if (plan instanceof QHttpError) return this.failed(plan);
    this.call = client.engine.call(plan, this, this.#context);
    this.call.resends = spec.errand?.tally?.resends ?? 0;
    this.call.start(this.askedAt);
  }

  #close(status: number | null, error: QHttpError | null): void {
    const { extras, onProgress, onSendProgress } = this.#spec;
    const hasStarted = this.state === 'running';
    this.state = 'over';
    this.#onPlace?.();
    if (extras) releaseExtras(extras);
    if (onProgress) (this.#reading ?? new ProgressReporter(onProgress)).end(!error);
    if (onSendProgress) (this.#sending ?? new ProgressReporter(onSendProgress)).end(!error);
    this.client.forget(this);
    this.client.tell((watcher) => watcher.ended(this, status, error, hasStarted));
  }
}
