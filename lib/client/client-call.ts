import type { AsyncResource } from 'node:async_hooks';
import { type CallSpec, holdExtras, releaseExtras } from '../engine/call-options.js';
import type { Call } from '../engine/call.js';
import { captureContext } from '../engine/context.js';
import type { Engine } from '../engine/engine.js';
import type { Observer } from '../engine/observer.js';
import { describeTarget, type Plan, type Planner } from '../engine/planner.js';
import type { StatusRules } from '../engine/refusal.js';
import type { CallInfo } from '../engine/tracing.js';
import { QHttpError } from '../message/errors.js';
import { safeUrl } from '../message/redact.js';
import { ProgressReporter } from '../progress/reporter.js';
import type { Progress } from '../progress/snapshot.js';
import type { BodyBuffer } from '../message/body-buffer.js';
import { soon } from '../utils/defer.js';
import type { Response } from '../transport/seam.js';
import type { Schedulable } from './scheduler.js';

/** What a call runs under, and reports to: a client, or one `request()`. */
export interface Owner {
  readonly engine: Engine;
  readonly planner: Planner;
  readonly statusRules?: StatusRules;
  nextId(): number;
  onStarted?(call: ClientCall): void;
  onSent?(call: ClientCall, done: number, total: number): void;
  onReceived?(call: ClientCall, done: number, total: number): void;
  onRedirected?(call: ClientCall, url: string): void;
  onRetrying?(call: ClientCall, attempt: number, delayMs: number, error: QHttpError): void;
  onEnded?(call: ClientCall, status: number | null, error: QHttpError | null, hasStarted: boolean): void;
}

/** A call as a client is asked for it. */
export interface ClientSpec extends CallSpec {
  readonly priority?: number | undefined;
  readonly onProgress?: ((progress: Progress) => void) | undefined;
  readonly onSendProgress?: ((progress: Progress) => void) | undefined;
  /** In place of the owner's. */
  readonly planner?: Pick<Planner, 'plan'> | undefined;
}

/** One call of a client, from when it is asked for to its end. A subclass says what becomes of its answer. */
export abstract class ClientCall implements Observer, Schedulable {
  readonly id: number;
  readonly priority: number;
  readonly owner: Owner;
  queueIndex = -1;
  hasPlace = false;
  /** When it began to wait for a place, if it had to. */
  askedAt: number | null = null;
  state: 'waiting' | 'running' | 'over' = 'waiting';
  /** The engine's call, once there is one. */
  call: Call | null = null;
  wasRedirected = false;
  readonly #spec: ClientSpec;
  readonly #context: AsyncResource = captureContext();
  #reading: ProgressReporter | null = null;
  #sending: ProgressReporter | null = null;
  #info: CallInfo | null = null;

  constructor(owner: Owner, spec: ClientSpec) {
    this.owner = owner;
    this.id = owner.nextId();
    this.priority = spec.priority ?? 0;
    this.#spec = spec;
    const { extras } = spec;
    if (extras) holdExtras(extras, () => this.cancel(extras.signal?.reason));
  }

  /** A chunk of the body. Back-pressure is `body.pause()` and `body.resume()`. */
  protected abstract onData(chunk: Buffer, body: BodyBuffer): void;
  protected abstract onSuccess(response: Response): void;
  protected abstract onFailure(error: QHttpError): void;

  get info(): CallInfo {
    const { method, target } = this.#spec;
    return (this.#info ??= { id: this.id, method, url: safeUrl(describeTarget(target, this.owner.planner.host)) });
  }

  /** Of the request, if it is known. */
  get bodySize(): number | null {
    return this.#spec.extras?.body?.size ?? null;
  }

  get isAborted(): boolean {
    return this.#spec.extras?.signal?.aborted ?? false;
  }

  start(): void {
    // A signal that aborts in the tick that made the call must keep it from being sent.
    if (this.#spec.extras?.signal) soon(() => this.#context.runInAsyncScope(this.#start, this));
    else this.#context.runInAsyncScope(this.#start, this);
  }

  /** Fails it as `Aborted`, unless it is over. */
  cancel(cause: unknown = this.#spec.extras?.signal?.reason, what = 'the request was cancelled'): void {
    if (this.state === 'over') return;
    const { id, method, url } = this.info;
    const error = new QHttpError('Aborted', `${method} ${url}: ${what}`, { id, url, cause });
    if (this.call) this.call.fail(error);
    else this.#context.runInAsyncScope(this.failed, this, error);
  }

  // ---- The observer

  get statusRules(): StatusRules | undefined {
    return this.owner.statusRules;
  }

  sent(done: number, total: number): void {
    this.#sending?.count(done, total);
    this.owner.onSent?.(this, done, total);
  }

  redirected(url: string): void {
    this.wasRedirected = true;
    this.owner.onRedirected?.(this, url);
  }

  retrying(attempt: number, delayMs: number, error: QHttpError): void {
    this.wasRedirected = false;
    this.owner.onRetrying?.(this, attempt, delayMs, error);
  }

  data(chunk: Buffer, body: BodyBuffer): void {
    this.onData(chunk, body);
    this.received(body.wireBytes, body.total);
  }

  received(done: number, total: number): void {
    if (this.state === 'over') return;
    this.#reading?.count(done, total);
    this.owner.onReceived?.(this, done, total);
  }

  succeeded(response: Response): void {
    this.#close(response.status, null);
    this.onSuccess(response);
  }

  failed(error: QHttpError): void {
    error.id = this.id;
    this.#close(error.status ?? null, error);
    this.onFailure(error);
  }

  #start(): void {
    if (this.isAborted) this.cancel();
    if (this.state !== 'waiting') return;
    const { owner } = this;
    const spec = this.#spec;
    this.state = 'running';
    if (spec.onProgress) this.#reading = new ProgressReporter(spec.onProgress);
    if (spec.onSendProgress) this.#sending = new ProgressReporter(spec.onSendProgress);
    owner.onStarted?.(this);
    if (this.state !== 'running') return;
    const plan: Plan | QHttpError = (spec.planner ?? owner.planner).plan(this.id, spec);
    if (plan instanceof QHttpError) return this.failed(plan);
    this.call = owner.engine.call(plan, this, this.#context);
    this.call.start(null, this.askedAt);
  }

  #close(status: number | null, error: QHttpError | null): void {
    const { extras, onProgress, onSendProgress } = this.#spec;
    const hasStarted = this.state === 'running';
    this.state = 'over';
    if (extras) releaseExtras(extras);
    if (onProgress) (this.#reading ?? new ProgressReporter(onProgress)).end(!error);
    if (onSendProgress) (this.#sending ?? new ProgressReporter(onSendProgress)).end(!error);
    this.owner.onEnded?.(this, status, error, hasStarted);
  }
}
