import type { Call } from '../engine/call.js';
import { failTooLarge } from '../engine/collector.js';
import type { Observer } from '../engine/observer.js';
import type { StatusRules } from '../engine/refusal.js';
import { QAuthenticator } from '../message/authenticator.js';
import type { QHttpError } from '../message/errors.js';
import type { Credentials, Origin } from '../message/origin.js';
import { type ProxyServer, toNetworkProxy } from '../message/proxy-server.js';
import { urlOf } from '../message/request.js';
import type { QHttpResponseHeader } from '../message/response-header.js';
import { toResult } from '../message/result.js';
import type { BodyBuffer } from '../message/body-buffer.js';
import { ChunkPacker } from '../message/chunk-packer.js';
import { ReadBuffer } from '../message/read-buffer.js';
import type { QSslError } from '../transport/options.js';
import type { ConnectionState, Response, Step } from '../transport/seam.js';
import type { RequestCommand } from './command.js';
import { type QHttpState, States } from './signals.js';
import type { Status } from './status.js';
import type { Outcome } from './waiters.js';

/** The most that is buffered at once, so that a listener that keeps up stays under a small `maxBufferSize`. */
const PIECE_BYTES = 64 * 1024;

const statusRules = new WeakMap<object, StatusRules>();

/** For the `qhttp` command, which judges a status as curl does. `client` is a `QHttp`. */
export function setStatusRules(client: object, rules: StatusRules): void {
  statusRules.set(client, rules);
}

/** The queue, as a presenter needs it. */
export interface Stage {
  readonly status: Status;
  readonly maxBufferSize: number;
  onSuccess(command: RequestCommand, outcome: Outcome): void;
  onFailure(command: RequestCommand, error: QHttpError): void;
  /** The current command can have no connection until another gives one up. */
  onStarved(): void;
}

/** Turns the current command's call into Qt's states and signals. Any listener may end the command. */
export class Presenter implements Observer {
  call: Call | null = null;
  /** Set once the command is over; nothing is shown after that. */
  isDismissed = false;
  readonly #stage: Stage;
  readonly #status: Status;
  readonly #command: RequestCommand;
  #header: QHttpResponseHeader | null = null;
  /** The whole body, if `wait(id)` wants it. */
  #kept: ReadBuffer | null = null;
  readonly #packer = new ChunkPacker();

  constructor(stage: Stage, command: RequestCommand) {
    this.#stage = stage;
    this.#status = stage.status;
    this.#command = command;
  }

  dismiss(error: QHttpError): void {
    this.isDismissed = true;
    this.call?.fail(error);
  }

  stepStarted(step: Step): void {
    const status = this.#status;
    if (step === 'waiting') {
      if (status.connection?.isOpen === false) this.#showDisconnected();
      if (!this.isDismissed) status.connection = null;
    } else if (step === 'sending') {
      // A dispatcher, a mock or a pooled connection reports no connecting, and Qt's order has it all the same.
      if (status.state < States.Connecting) this.#enter(States.Connecting);
      this.#enter(States.Sending);
    } else if (step === 'reading') this.#enter(States.Reading);
    else if (step === 'lookup') this.#enter(States.HostLookup);
    else if (step === 'connect') this.#enter(States.Connecting);
    else if (step === 'backoff') this.#showConnection();
  }

  leased(connection: ConnectionState): void {
    this.#status.connection = connection;
  }

  starved(): void {
    this.#stage.onStarved();
  }

  sent(done: number, total: number): void {
    this.#status.signals.emit('dataSendProgress', done, total);
  }

  redirected(url: string, header: QHttpResponseHeader): void {
    this.#status.signals.emit('redirected', url, header);
  }

  retrying(attempt: number, delayMs: number, error: QHttpError): void {
    this.#status.signals.emit('retrying', attempt, delayMs, error);
  }

  askLogin({ hostname, port }: Origin, realm: string, current: Credentials | null): Promise<Credentials | null> {
    return QAuthenticator.collect(realm, current, (authenticator) => {
      this.#status.signals.emit('authenticationRequired', hostname, port, authenticator);
    });
  }

  askProxyLogin(proxy: ProxyServer, realm: string, current: Credentials | null): Promise<Credentials | null> {
    return QAuthenticator.collect(realm, current, (authenticator) => {
      this.#status.signals.emit('proxyAuthenticationRequired', toNetworkProxy(proxy), authenticator);
    });
  }

  get judgesCertificates(): boolean {
    return this.#status.judgesCertificates;
  }

  async askCertificate(errors: QSslError[]): Promise<boolean> {
    const status = this.#status;
    const decisions = (status.certificateDecisions = []);
    status.signals.emit('sslErrors', errors);
    status.certificateDecisions = null;
    const outcomes = await Promise.allSettled<unknown>(decisions);
    return outcomes.some((outcome) => outcome.status === 'fulfilled' && outcome.value === true);
  }

  get statusRules(): StatusRules | undefined {
    return statusRules.get(this.#status.signals);
  }

  answered({ header }: Response, isWithheld: boolean): void {
    this.#status.lastResponse = this.#header = header;
    if (!isWithheld) this.#status.signals.emit('responseHeaderReceived', header);
  }

  data(chunk: Buffer, body: BodyBuffer): void {
    const stream = this.#command.waiters?.stream;
    if (stream) {
      stream.feed(chunk, body);
      return this.received(body.wireBytes, body.total);
    }
    for (let at = 0; at < chunk.length && !this.isDismissed; at += PIECE_BYTES) {
      const piece = chunk.length > PIECE_BYTES ? chunk.subarray(at, at + PIECE_BYTES) : chunk;
      this.#buffer(piece);
      this.received(body.wireBytes - (chunk.length - at - piece.length), body.total);
      if (!this.isDismissed) this.#status.signals.emit('readyRead', this.#header as QHttpResponseHeader);
    }
  }

  received(done: number, total: number): void {
    if (!this.isDismissed) this.#status.signals.emit('dataReadProgress', done, total);
  }

  succeeded({ request, header }: Response): void {
    this.#showConnection();
    if (this.isDismissed) return;
    const command = this.#command;
    this.#stage.onSuccess(command, () =>
      toResult(command.id, urlOf(request), header, this.#kept?.copy() ?? Buffer.alloc(0), this.call?.stopwatch),
    );
  }

  failed(error: QHttpError): void {
    if (!this.isDismissed) this.#stage.onFailure(this.#command, error);
  }

  #buffer(chunk: Buffer): void {
    const { buffer } = this.#status;
    const limit = this.#stage.maxBufferSize;
    if (this.#command.waiters?.result) this.#kept ??= new ReadBuffer();
    if (Math.max(buffer.length, this.#kept?.length ?? 0) + chunk.length > limit) {
      return failTooLarge(this.call as Call, limit);
    }
    const packed = this.#packer.pack(chunk);
    buffer.append(packed);
    this.#kept?.append(packed);
  }

  /** After an answer: says whether its connection is still there. */
  #showConnection(): void {
    if (this.#status.connection?.isOpen) this.#enter(States.Connected);
    else this.#showDisconnected();
  }

  #showDisconnected(): void {
    if (this.#status.state > States.HostLookup) this.#enter(States.Closing);
    this.#enter(States.Unconnected);
  }

  #enter(state: QHttpState): void {
    if (!this.isDismissed) this.#status.enter(state);
  }
}
