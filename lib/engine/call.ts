import type { AsyncResource } from 'node:async_hooks';
import { MAX_ERROR_BODY_BYTES, QHttpError, type QHttpErrorCode, type QHttpErrorDetails } from '../message/errors.js';
import type { Credentials, Origin } from '../message/origin.js';
import { describeProxy, type ProxyServer } from '../message/proxy-server.js';
import { messageOf, safeUrl } from '../message/redact.js';
import { failure, type Request, urlOf } from '../message/request.js';
import type { QHttpResponseHeader } from '../message/response-header.js';
import type { BodyReader } from '../message/body-buffer.js';
import type { StreamSink } from './stream-sink.js';
import { soon } from '../utils/defer.js';
import type { QSslError } from '../transport/options.js';
import type { ConnectionState, Interruptible, Response, Step } from '../transport/seam.js';
import type { CallSettings } from './call-settings.js';
import { Deadline } from './deadline.js';
import { Devices, failSource } from './devices.js';
import type { LayerCall, Send } from './layers/layer.js';
import type { Logins } from './layers/logins.js';
import type { Ahead, Observer } from './observer.js';
import type { Settings } from './options.js';
import { type Plan, typed } from './planner.js';
import { isFatalChallenge, refusal } from './refusal.js';
import { noteFailure, Stopwatch } from './stopwatch.js';
import { type CallInfo, isTraced, traceEnd, traceStart } from './tracing.js';
import { Silence, watchdog } from './watchdog.js';

/**
 * `sending` lasts through redirects, logins and retries, up to the final header. Only a call that runs ahead of its turn
 * is ever `held`.
 */
type State = 'sending' | 'held' | 'receiving' | 'succeeded' | 'failed';

const NEXT_STATES: Record<State, readonly State[]> = {
  sending: ['held', 'receiving', 'failed'],
  held: ['receiving', 'failed'],
  receiving: ['succeeded', 'failed'],
  succeeded: [],
  failed: [],
};

/** One call, from its first byte out to its last byte in. It sends its request down the layers and tells its observer. */
export class Call implements LayerCall, BodyReader {
  readonly id: number;
  readonly settings: CallSettings;
  readonly origin: Origin;
  readonly host: Origin | null;
  readonly home: Origin;
  readonly logins: Logins;
  /** Its `timeout`, if it has one. A front stops it while the call waits for its turn. */
  readonly deadline: Deadline | null;
  readonly stopwatch = new Stopwatch();
  error: QHttpError | null = null;
  resends = 0;
  readonly #devices: Devices | null;
  readonly #client: Settings;
  readonly #send: Send;
  readonly #context: AsyncResource;
  readonly #silence = new Silence(this);
  #observer: Observer;
  #ahead: Ahead | null = null;
  #state: State = 'sending';
  /** Its context on the tracing channel, if anyone listened when it started. */
  #traced: CallInfo | null = null;
  /** The latest one, for messages. */
  #request: Request;
  #wait: Interruptible | null = null;
  #expected: 'connection' | 'bytes' | null = null;
  #response: Response | null = null;
  #sink: StreamSink | null = null;
  #reportedBytes = 0;

  constructor(plan: Plan, client: Settings, send: Send, observer: Observer, context: AsyncResource) {
    this.#devices = plan.source || plan.to ? new Devices(this, plan.source, plan.to) : null;
    this.#client = client;
    this.#send = send;
    this.#observer = observer;
    this.#context = context;
    this.#request = plan.request;
    this.id = plan.id;
    this.settings = plan.settings;
    this.origin = plan.request.origin;
    this.host = plan.host;
    this.home = plan.home;
    this.logins = plan.logins;
    const { timeoutMs } = plan.settings;
    this.deadline = timeoutMs === 0 ? null : new Deadline(timeoutMs, () => this.#onDeadline());
  }

  // ---- For its front

  /** Its observer may hear of it, even of its failure, before this returns. It has waited since `askedAt`. */
  start(ahead: Ahead | null = null, askedAt: number | null = null): void {
    this.#ahead = ahead;
    this.stopwatch.start(askedAt);
    this.#context.runInAsyncScope(isTraced() ? this.#startTraced : this.#start, this);
  }

  /** For a call that ran ahead: from now on it reports to `observer`, and may ask and deliver. */
  takeTurn(observer: Observer): void {
    this.#ahead = null;
    this.#observer = observer;
    if (this.#isOver) return;
    this.deadline?.start();
    // Deferred, so that a run of held answers is a loop and no recursion.
    if (this.#checkDevices() && this.#state === 'held') this.inContext(() => soon(() => this.#receive()));
  }

  /** Stops all that is under way and tells the observer, unless the call is over. */
  fail(error: QHttpError): void {
    if (!this.#moveTo('failed')) return;
    this.error = error;
    error.id = this.id;
    noteFailure(error, this.stopwatch);
    this.#response?.body.cancel();
    this.#wait?.interrupt(error);
    this.inContext(() => {
      this.#close();
      this.#observer.failed(error);
    });
  }

  /** Fails it with an error that names its request. */
  failWith(code: QHttpErrorCode, what: string, details?: QHttpErrorDetails): void {
    this.onError(failure(code, this.#request, what, details));
  }

  // ---- For the layers and the transport

  inContext<T>(action: () => T): T {
    return this.#context.runInAsyncScope(action);
  }

  enter(step: Step): void {
    if (step !== this.stopwatch.step && !this.#isOver) this.#context.runInAsyncScope(this.#changeStep, this, step);
  }

  leased(connection: ConnectionState): void {
    if (!this.#isOver) this.#observer.leased?.(connection);
  }

  starved(): void {
    if (!this.#isOver) this.#observer.starved?.();
  }

  sent(done: number, total: number): void {
    const observer = this.#observer;
    if (observer.sent && !this.#isOver) this.#context.runInAsyncScope(observer.sent, observer, done, total);
  }

  async redirected(url: string, header: QHttpResponseHeader): Promise<void> {
    if (this.#ahead?.vetsRedirects) await this.untilTurn();
    if (!this.#isOver) this.inContext(() => this.#observer.redirected?.(url, header));
  }

  retrying(attempt: number, delayMs: number, error: QHttpError): void {
    error.id = this.id;
    this.enter('backoff');
    if (!this.#isOver) this.inContext(() => this.#observer.retrying?.(attempt, delayMs, error));
  }

  get hasTurn(): boolean {
    return this.#ahead === null;
  }

  async untilTurn(): Promise<void> {
    await this.#ahead?.untilTurn();
    if (this.error) throw this.error;
  }

  async askLogin(origin: Origin, realm: string, current: Credentials | null): Promise<Credentials | null> {
    return (!this.#isOver && this.#observer.askLogin?.(origin, realm, current)) || null;
  }

  async askProxyLogin(proxy: ProxyServer, realm: string, current: Credentials | null): Promise<Credentials | null> {
    return (!this.#isOver && this.#observer.askProxyLogin?.(proxy, realm, current)) || null;
  }

  get judgesCertificates(): boolean {
    return this.#observer.judgesCertificates ?? false;
  }

  async askCertificate(errors: QSslError[]): Promise<boolean> {
    return (!this.#isOver && this.#observer.askCertificate?.(errors)) || false;
  }

  waitOn(wait: Interruptible, request: Request): void {
    this.#wait = wait;
    this.#request = request;
  }

  expect(what: 'connection' | 'bytes' | null): void {
    if (this.#isOver) return;
    this.#expected = what;
    if (what === 'bytes') watchdog.allow(this.#silence, this.settings.idleTimeoutMs);
    else watchdog.allow(this.#silence, what ? this.#client.connectTimeoutMs : 0);
  }

  /** Fails only the wait, not the call, since a retry may follow. */
  onSilence(): void {
    const { proxy } = this.#request;
    const via = proxy ? ` through ${describeProxy(proxy.server)}` : '';
    const isConnecting = this.#expected === 'connection';
    const what = isConnecting
      ? `no connection${via} after ${this.#client.connectTimeoutMs} ms`
      : `no byte moved${via} for ${this.settings.idleTimeoutMs} ms`;
    const remedy = `raise ${isConnecting ? 'connectTimeout' : 'idleTimeout'} to wait longer`;
    const phase = isConnecting ? 'connect' : this.#response ? 'body' : 'request';
    this.#wait?.interrupt(failure('Timeout', this.#request, what, { remedy, fault: { phase } }));
  }

  // ---- The body

  onData(chunk: Buffer): void {
    this.#context.runInAsyncScope(this.#deliver, this, chunk);
    // The time that listeners took is not the peer's.
    this.expect(this.#expected);
  }

  onEnd(): void {
    this.#context.runInAsyncScope(this.#flush, this);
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
    if (!this.#ahead && !this.#checkDevices()) return;
    const answer = this.#request.body?.prepare ? this.#prepareAndSend() : this.#send(this.#request, this);
    answer.then(
      // The layers run inside the stores that a tracer has bound, and the observer must not.
      (response) => (this.#traced ? this.inContext(() => this.#onAnswer(response)) : this.#onAnswer(response)),
      (error: unknown) => this.onError(error),
    );
  }

  /** Gives false, having failed the call, if one of its streams is broken already. */
  #checkDevices(): boolean {
    this.#devices?.watch();
    return !this.#isOver;
  }

  async #prepareAndSend(): Promise<Response> {
    await this.#request.body?.prepare?.().catch((cause: unknown) => failSource(this, cause));
    if (this.error) throw this.error;
    return this.#send(typed(this.#request), this);
  }

  #changeStep(step: Step | null): void {
    const ended = this.stopwatch.step;
    const elapsedMs = this.stopwatch.enter(step);
    if (ended) this.#observer.stepEnded?.(ended, elapsedMs);
    if (step) this.#observer.stepStarted?.(step);
  }

  #onAnswer(response: Response): void {
    if (this.#isOver) return response.body.cancel();
    this.#response = response;
    this.#request = response.request;
    if (this.#ahead && this.#moveTo('held')) this.#ahead.hold(response);
    else this.#receive();
  }

  #receive(): void {
    if (!this.#moveTo('receiving')) return;
    const response = this.#response as Response;
    const { status, body } = response;
    const rules = status >= 400 ? this.#observer.statusRules : undefined;
    const isWithheld = isFatalChallenge(response, rules);
    this.#observer.answered?.(response, isWithheld);
    if (this.#isOver) return;
    this.expect(this.#expected);
    if (isWithheld || (status >= 400 && this.settings.failOnStatus)) {
      const refuse = (bytes: Buffer): void => this.onError(refusal(response, bytes, this.id, this.stopwatch));
      if (rules?.skipsErrorBody) refuse(Buffer.alloc(0));
      else void body.collect(Math.min(MAX_ERROR_BODY_BYTES, this.#client.maxBufferSize)).then(refuse);
      return;
    }
    this.#observer.accepted?.(response);
    if (this.#isOver) return;
    this.#sink = this.#devices?.sinkFor(body) ?? null;
    body.read(this);
  }

  #deliver(chunk: Buffer): void {
    const { body } = this.#response as Response;
    if (!this.#sink) {
      this.#reportedBytes = body.wireBytes;
      return this.#observer.data(chunk, body);
    }
    this.#sink.write(chunk);
    this.#reportReceived();
  }

  #reportReceived(): void {
    const { wireBytes, total } = (this.#response as Response).body;
    this.#reportedBytes = wireBytes;
    if (!this.#isOver) this.#observer.received?.(wireBytes, total);
  }

  #flush(): void {
    // A decoder may take its last bytes without giving any.
    if ((this.#response as Response).body.wireBytes > this.#reportedBytes) this.#reportReceived();
    if (this.#sink) this.#sink.flush(() => this.#context.runInAsyncScope(this.#succeed, this));
    else this.#succeed();
  }

  #succeed(): void {
    if (!this.#moveTo('succeeded')) return;
    this.#close();
    this.#observer.succeeded(this.#response as Response);
  }

  #onDeadline(): void {
    const what = `not finished after ${this.settings.timeoutMs} ms`;
    const fault = { phase: this.#response ? 'body' : 'request' } as const;
    const error = failure('Timeout', this.#request, what, { remedy: 'raise timeout to wait longer', fault });
    // This ends only the body, so that the header and the bytes that did come are still delivered at the turn.
    if (this.#state === 'held') this.#wait?.interrupt(error);
    else this.onError(error);
  }

  #close(): void {
    watchdog.forget(this.#silence);
    this.deadline?.stop();
    this.#changeStep(null);
    this.#devices?.unwatch();
    if (!this.#traced) return;
    const { timings, attempts } = this.stopwatch;
    const status = this.#response?.status ?? this.error?.status ?? null;
    traceEnd(this.#traced, { status, error: this.error, timings, attempts });
  }
}
