import type { AsyncResource } from 'node:async_hooks';
import { type CallSpec, holdExtras, releaseExtras } from '../engine/call-options.js';
import type { Call } from '../engine/call.js';
import { Collector } from '../engine/collector.js';
import { captureContext } from '../engine/context.js';
import type { Engine } from '../engine/engine.js';
import type { Observer } from '../engine/observer.js';
import { describeTarget, type Planner } from '../engine/planner.js';
import { QHttpError } from '../message/errors.js';
import { safeUrl } from '../message/redact.js';
import { urlOf } from '../message/request.js';
import { type QHttpResult, toResult } from '../message/result.js';
import { ProgressReporter } from '../progress/reporter.js';
import type { Progress } from '../progress/snapshot.js';
import type { BodySource } from '../streams/body-source.js';
import { soon } from '../time/defer.js';
import type { Response } from '../transport/seam.js';

export interface ProgressOptions {
  /** For the answer's body: at most every 100 ms, and always at the end. */
  onProgress?: (progress: Progress) => void;
  /** The same for the request's body. */
  onSendProgress?: (progress: Progress) => void;
}

/** One call whose outcome is a promise of its whole answer. */
export class PromisedCall implements Observer {
  readonly result: Promise<QHttpResult>;
  readonly #engine: Engine;
  readonly #planner: Planner;
  readonly #id: number;
  readonly #spec: CallSpec;
  readonly #context: AsyncResource = captureContext();
  readonly #reading: ProgressReporter | null;
  readonly #sending: ProgressReporter | null;
  #resolve!: (result: QHttpResult) => void;
  #reject!: (error: QHttpError) => void;
  #call: Call | 'waiting' | 'dropped' = 'waiting';
  #body: Collector | null = null;

  constructor(engine: Engine, planner: Planner, id: number, spec: CallSpec, progress: ProgressOptions) {
    this.#engine = engine;
    this.#planner = planner;
    this.#id = id;
    this.#spec = spec;
    this.#reading = progress.onProgress ? new ProgressReporter(progress.onProgress) : null;
    this.#sending = progress.onSendProgress ? new ProgressReporter(progress.onSendProgress) : null;
    this.result = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    if (spec.extras) holdExtras(spec.extras, () => this.#cancel());
  }

  start(): void {
    // A signal that aborts in the tick that made the call must keep it from being sent.
    if (this.#spec.extras?.signal) soon(() => this.#start());
    else this.#start();
  }

  sent(done: number, total: number): void {
    this.#sending?.count(done, total);
  }

  data(chunk: Buffer, body: BodySource): void {
    (this.#body ??= new Collector(this.#engine.settings.maxBufferSize)).add(chunk, this.#call as Call);
    this.received(body.wireBytes, body.total);
  }

  received(done: number, total: number): void {
    if (!(this.#call as Call).error) this.#reading?.count(done, total);
  }

  succeeded({ request, header }: Response): void {
    this.#close(true);
    this.#resolve(toResult(this.#id, urlOf(request), header, this.#body?.take() ?? Buffer.alloc(0)));
  }

  failed(error: QHttpError): void {
    this.#close(false);
    this.#reject(error);
  }

  #start(): void {
    if (this.#spec.extras?.signal?.aborted) this.#cancel();
    if (this.#call !== 'waiting') return;
    const plan = this.#planner.plan(this.#id, this.#spec);
    if (plan instanceof QHttpError) return this.#drop(plan);
    this.#call = this.#engine.call(plan, this, this.#context);
    this.#call.start();
  }

  #cancel(): void {
    const { method, target, extras } = this.#spec;
    const url = safeUrl(describeTarget(target, this.#planner.host));
    const details = { id: this.#id, url, cause: extras?.signal?.reason as unknown };
    const error = new QHttpError('Aborted', `${method} ${url}: the request was cancelled`, details);
    if (this.#call === 'waiting') this.#drop(error);
    else if (this.#call !== 'dropped') this.#call.fail(error);
  }

  #drop(error: QHttpError): void {
    this.#call = 'dropped';
    error.id = this.#id;
    this.#context.runInAsyncScope(() => this.failed(error));
  }

  #close(isWhole: boolean): void {
    if (this.#spec.extras) releaseExtras(this.#spec.extras);
    this.#reading?.end(isWhole);
    this.#sending?.end(isWhole);
  }
}
