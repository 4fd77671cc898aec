import type { AsyncResource } from 'node:async_hooks';
import type { Writable } from 'node:stream';
import type { LoginQuestion } from '../message/authenticator.js';
import type { Collected } from '../message/body-buffer.js';
import { MAX_ERROR_BODY_BYTES, QHttpError, type QHttpErrorCode, type QHttpErrorDetails } from '../message/errors.js';
import type { Credentials, Origin } from '../message/origin.js';
import { messageOf, safeUrl } from '../message/redact.js';
import { failure, prepared, type Request, sourceFailure, urlOf } from '../message/request.js';
import type { QHttpResponseHeader } from '../message/response-header.js';
import type { CertificateJudge, ConnectionState, Interruptible, Response, Step } from '../transport/seam.js';
import { Deadline, Silence, Stopwatch, timedOut, watchdog } from './clocks.js';
import { Delivery, type Recipient } from './delivery.js';
import type { Device } from './device.js';
import { Hook } from './hooks.js';
import type { CookieBox, LayerCall, Secrets, Send } from './layers/layer.js';
import type { Logins } from './layers/logins.js';
import type { Observer } from './observer.js';
import type { Settings } from './options.js';
import type { Plan } from './plan.js';
import type { CallSettings } from './call-settings.js';
import { isFatalChallenge, refusal } from './refusal.js';
import { StreamSink } from './stream-sink.js';
import { type CallInfo, channel, traceEnd, traceStart } from './tracing.js';

/** `sending` lasts through redirects, logins and retries, up to the final header. `held` is while the observer holds that. */
type State = 'sending' | 'held' | 'receiving' | 'succeeded' | 'failed';

const NEXT_STATES: Record<State, readonly State[]> = {
  sending: ['held', 'receiving', 'failed'],
  held: ['receiving', 'failed'],
  receiving: ['succeeded', 'failed'],
  succeeded: [],
  failed: [],
};

/** One call, from its first byte out to its last byte in. It sends its request down the layers and tells its observer. */
export class Call implements LayerCall, Recipient {
  readonly id: number;
  readonly settings: CallSettings;
  readonly origin: Origin;
  readonly home: Origin | null;
  readonly logins: Logins | null;
  readonly cookies: CookieBox | null;
  readonly token: Secrets['token'];
  readonly holder: Plan['holder'];
  /** Its `timeout`, if it has one. A front stops it while the front itself keeps the call waiting. */
  readonly deadline: Deadline | null;
  readonly stopwatch = new Stopwatch();
  observer: Observer;
  error: QHttpError | null = null;
  resends = 0;
  sentBytes = 0;
  expected: LayerCall['expected'] = null;
  userContext: Record<string, unknown> | null;
  readonly #plan: Plan;
  readonly #client: Settings;
  readonly #send: Send;
  readonly #context: AsyncResource;
  readonly #silence = new Silence(this);
  #state: State = 'sending';
  /** Its context on the tracing channel, if anyone listened when it started. */
  #traced: CallInfo | null = null;
  /** The latest one, for messages. */
  #request: Request;
  #wait: Interruptible | null = null;
  #response: Response | null = null;
  #sink: StreamSink | null = null;
  /** Open for as long as the call runs, if it waits for streams that may make calls of their own. */
  #streamHook: Hook | null = null;
  #onClose: (() => void)[] | null = null;

  constructor(plan: Plan, client: Settings, send: Send, observer: Observer, context: AsyncResource) {
    this.#plan = plan;
    this.#client = client;
    this.#send = send;
    this.observer = observer;
    this.#context = context;
    this.#request = plan.request;
    this.id = plan.id;
    this.settings = plan.settings;
    this.origin = plan.request.origin;
    this.home = plan.home;
    this.logins = plan.logins;
    this.cookies = plan.cookies;
    this.token = plan.token;
    this.holder = plan.holder;
    this.userContext = plan.userContext;
    const { timeoutMs } = plan.settings;
    this.deadline = timeoutMs === 0 ? null : new Deadline(timeoutMs, () => this.#onDeadline());
  }

  // ---- For its front

  /** Its observer may hear of it, even of its failure, before this returns. It has waited since `askedAt`. */
  start(askedAt: number | null = null): void {
    this.stopwatch.start(askedAt);
    this.#context.runInAsyncScope(channel.hasSubscribers ? this.#startTraced : this.#start, this);
  }

  /** The body is to go to `to`, and trouble with that stream fails the call: at once, if it is broken already. */
  writeTo(to: Device<Writable>): void {
    this.#sink = new StreamSink(to, (thrown) => {
      this.failWith('DeviceError', `cannot write to the \`to\` stream: ${messageOf(thrown)}`, { thrown });
    });
    this.#sink.watch();
  }

  /** Judges the final answer's status, and reads its body. */
  receive(): void {
    if (!this.#moveTo('receiving')) return;
    const response = this.#response as Response;
    const { status, body } = response;
    const { statuses, failOnStatus, maxBufferSize } = this.settings;
    const isWithheld = status >= 400 && isFatalChallenge(response, statuses);
    this.observer.answered?.(response, isWithheld);
    if (this.#isOver) return;
    this.restartClock();
    if (isWithheld || (status >= 400 && failOnStatus)) {
      const refuse = (start: Collected): void => this.onError(refusal(response, start, this.id, this.stopwatch));
      if (statuses.skipsErrorBody) refuse({ bytes: Buffer.alloc(0), isWhole: false });
      else void body.collect(Math.min(MAX_ERROR_BODY_BYTES, maxBufferSize)).then(refuse);
      return;
    }
    this.observer.accepted?.(response);
    if (!this.#isOver) body.read(new Delivery(this, this.#context, body, this.#sink));
  }

  /** Stops all that is under way and tells the observer, unless the call is over. */
  fail(error: QHttpError): void {
    if (!this.#moveTo('failed')) return;
    this.error = error;
    error.id = this.id;
    this.#response?.body.cancel();
    this.#wait?.interrupt(error);
    this.#context.runInAsyncScope(() => {
      this.#close();
      this.observer.failed(error);
    });
  }

  /** Fails it with an error that names its request. */
  failWith(code: QHttpErrorCode, what: string, details?: QHttpErrorDetails): void {
    this.onError(failure(code, this.#request, what, details));
  }

  /** Whether its front may keep `bytes` of the body in memory. If not, it has failed. */
  mayKeep(bytes: number): boolean {
    const limit = this.settings.maxBufferSize;
    if (bytes <= limit) return true;
    this.failWith(
      'TooLarge',
      `the body is over maxBufferSize (${limit} bytes); stream it with \`to\`, or raise the limit`,
    );
    return false;
  }

  /** The same for the whole body, where its length is known at the header. */
  mayKeepAll(): boolean {
    const { header, body } = this.#response as Response;
    return body.total <= this.settings.maxBufferSize || header.hasKey('content-encoding') || this.mayKeep(body.total);
  }

  cancel(): void {
    if (!this.#isOver) this.failWith('Aborted', 'the answer was not wanted');
  }

  // ---- For the layers and the transport

  inContext<T>(action: () => T): T {
    const hook = this.#streamHook;
    return this.#context.runInAsyncScope(hook ? () => hook.run(action) : action);
  }

  runHook<T>(action: () => T | PromiseLike<T>): T | PromiseLike<T> {
    return this.holder ? new Hook(this.holder).once(action) : action();
  }

  withoutPlace(wait: Promise<void>): Promise<void> {
    return this.observer.withoutPlace?.(wait) ?? wait;
  }

  onClose(action: () => void): void {
    if (this.#isOver) action();
    else (this.#onClose ??= []).push(action);
  }

  stopSending(): void {
    this.#wait?.interrupt((this.error ??= failure('Aborted', this.#request, 'the answer was not wanted')));
  }

  fork(request: Request, send: Send, observer: Observer): Call {
    const settings = { ...this.settings, timeoutMs: 0, failOnStatus: false, statuses: {} };
    const plan = { ...this.#plan, request, settings, userContext: this.userContext, source: null, to: null };
    return new Call(plan, this.#client, send, observer, this.#context);
  }

  enter(step: Step): void {
    if (step !== this.stopwatch.step && !this.#isOver) this.#context.runInAsyncScope(this.#changeStep, this, step);
  }

  leased(connection: ConnectionState): void {
    if (!this.#isOver) this.observer.leased?.(connection);
  }

  sent(done: number, total: number): void {
    this.sentBytes = done;
    const observer = this.observer;
    if (observer.sent && !this.#isOver) this.#context.runInAsyncScope(observer.sent, observer, done, total);
  }

  redirected(url: string, header: QHttpResponseHeader): void | Promise<void> {
    if (!this.#isOver) return this.#context.runInAsyncScope(() => this.observer.redirected?.(url, header));
  }

  retrying(attempt: number, delayMs: number, error: QHttpError): void {
    error.id = this.id;
    this.enter('backoff');
    if (!this.#isOver) this.#context.runInAsyncScope(() => this.observer.retrying?.(attempt, delayMs, error));
  }

  async askLogin(question: LoginQuestion): Promise<Credentials | null> {
    return (!this.#isOver && this.observer.askLogin?.(question)) || null;
  }

  get decodes(): boolean {
    return this.#client.decompress;
  }

  get certificateJudge(): CertificateJudge | null {
    return (!this.#isOver && this.observer.certificateJudge) || null;
  }

  waitOn(wait: Interruptible, request: Request): void {
    this.#wait = wait;
    this.#request = request;
  }

  expect(what: 'connection' | 'bytes' | null): void {
    if (this.#isOver) return;
    this.expected = what;
    if (what === 'bytes') watchdog.allow(this.#silence, this.settings.idleTimeoutMs);
    else watchdog.allow(this.#silence, what ? this.#client.connectTimeoutMs : 0);
  }

  failWait(error: QHttpError): void {
    this.#wait?.interrupt(error);
  }

  onSilence(): void {
    const isConnecting = this.expected === 'connection';
    const limitMs = isConnecting ? this.#client.connectTimeoutMs : this.settings.idleTimeoutMs;
    this.failWait(timedOut(isConnecting ? 'connectTimeout' : 'idleTimeout', limitMs, this.#request, this.#response));
  }

  // ---- For the delivery of its body

  restartClock(): void {
    this.expect(this.expected);
  }

  onDelivered(): void {
    if (!this.#moveTo('succeeded')) return;
    this.#close();
    this.observer.succeeded?.(this.#response as Response);
  }

  onError(error: unknown): void {
    if (!(error instanceof QHttpError)) return this.failWith('UnknownError', messageOf(error), { cause: error });
    if (this.#response && !this.#isOver) error.status ??= this.#response.status;
    this.fail(error);
  }

  get #isOver(): boolean {
    return this.#state === 'succeeded' || this.#state === 'failed';
  }

  /** Gives false if there is no way to `state` from the present one. */
  #moveTo(state: State): boolean {
    if (!NEXT_STATES[this.#state].includes(state)) return false;
    this.#state = state;
    return true;
  }

  #startTraced(): void {
    this.#traced = { id: this.id, method: this.#request.method, url: safeUrl(urlOf(this.#request)) };
    traceStart(this.#traced, () => this.#start());
  }

  #start(): void {
    if (this.#isOver) return;
    this.deadline?.start();
    const { source, to, holder } = this.#plan;
    if (holder && (source?.isHook || to?.isHook)) this.#streamHook = new Hook(holder);
    if (source?.sendingProblem) this.onError(sourceFailure(this.#request, source.sendingProblem));
    else if (to) this.writeTo(to);
    if (this.#isOver) return;
    const answer = this.#request.body?.prepare
      ? prepared(this.#request).then((ready) => (this.error ? Promise.reject(this.error) : this.#send(ready, this)))
      : this.#send(this.#request, this);
    answer.then(
      // The layers run inside the stores that a tracer has bound, and the observer must not.
      (response) =>
        this.#traced ? this.#context.runInAsyncScope(this.#onAnswer, this, response) : this.#onAnswer(response),
      (error: unknown) => this.onError(error),
    );
  }

  #changeStep(step: Step): void {
    this.stopwatch.enter(step);
    this.observer.stepStarted?.(step);
  }

  #onAnswer(response: Response): void {
    if (this.#isOver) return response.body.cancel();
    this.#response = response;
    this.#request = response.request;
    if (this.observer.hold && this.#moveTo('held')) this.observer.hold(response);
    else this.receive();
  }

  #onDeadline(): void {
    const error = timedOut('timeout', this.settings.timeoutMs, this.#request, this.#response);
    // This ends only the body, so that the header and the bytes that did come are still delivered.
    if (this.#state === 'held') this.#wait?.interrupt(error);
    else this.onError(error);
  }

  #close(): void {
    watchdog.forget(this.#silence);
    this.deadline?.stop();
    this.stopwatch.enter(null);
    this.#sink?.unwatch();
    this.#streamHook?.close();
    const { error } = this;
    if (this.#onClose) for (const action of this.#onClose) action();
    if (!this.#traced) return;
    const { timings, attempts } = this.stopwatch;
    traceEnd(this.#traced, { status: this.#response?.status ?? error?.status ?? null, error, timings, attempts });
  }
}
