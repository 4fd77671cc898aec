import type { Call } from '../engine/call.js';
import type { Observer } from '../engine/observer.js';
import { type LoginQuestion, QAuthenticator } from '../message/authenticator.js';
import type { QHttpError } from '../message/errors.js';
import type { Credentials } from '../message/origin.js';
import { urlOf } from '../message/request.js';
import type { QHttpResponseHeader } from '../message/response-header.js';
import { toResult } from '../message/result.js';
import type { BodyBuffer } from '../message/body-buffer.js';
import { ByteQueue } from '../message/byte-queue.js';
import type { CertificateJudge, ConnectionState, Response, Step } from '../transport/seam.js';
import type { RequestCommand } from './command.js';
import { type QHttpState, States } from './signals.js';
import type { Status } from './status.js';
import type { Outcome } from './waiters.js';

/** The most that is buffered at once, so that a listener that keeps up stays under a small `maxBufferSize`. */
const PIECE_BYTES = 64 * 1024;

/** The queue, as a presenter needs it. */
export interface Stage {
  readonly status: Status;
  onSuccess(command: RequestCommand, outcome: Outcome): void;
  onFailure(command: RequestCommand, error: QHttpError): void;
  /** The process has no file descriptor left for the current command's connection. */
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
  #kept: ByteQueue | null = null;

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
      // A given transport, a mock or a pooled connection reports no connecting, and Qt's order has it all the same.
      if (status.state < States.Connecting) this.#enter(States.Connecting);
      this.#enter(States.Sending);
    } else if (step === 'reading') this.#enter(States.Reading);
    else if (step === 'lookup') this.#enter(States.HostLookup);
    else if (step === 'connect') this.#enter(States.Connecting);
    else if (step === 'backoff') this.#showConnection();
    else if (step === 'starved') this.#stage.onStarved();
  }

  leased(connection: ConnectionState): void {
    this.#status.connection = connection;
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

  askLogin(question: LoginQuestion): Promise<Credentials | null> {
    return QAuthenticator.ask(question, this.#status.signals);
  }

  get certificateJudge(): CertificateJudge | null {
    return this.#status.certificateJudge;
  }

  answered({ header }: Response, isWithheld: boolean): void {
    this.#status.lastResponse = this.#header = header;
    if (!isWithheld) this.#status.signals.emit('responseHeaderReceived', header);
  }

  accepted(): void {
    const { waiters, extras } = this.#command;
    if (waiters?.result && !waiters.stream && !extras?.to) this.call?.mayKeepAll();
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

  succeeded({ request, header, cached }: Response): void {
    this.#showConnection();
    if (this.isDismissed) return;
    const command = this.#command;
    this.#stage.onSuccess(command, () =>
      toResult(
        command.id,
        urlOf(request),
        header,
        this.#kept?.copy() ?? Buffer.alloc(0),
        this.call?.stopwatch,
        false,
        cached,
      ),
    );
  }

  failed(error: QHttpError): void {
    if (!this.isDismissed) this.#stage.onFailure(this.#command, error);
  }

  #buffer(chunk: Buffer): void {
    const { buffer } = this.#status;
    if (this.#command.waiters?.result) this.#kept ??= new ByteQueue();
    if (!this.call?.mayKeep(Math.max(buffer.length, this.#kept?.length ?? 0) + chunk.length)) return;
    buffer.append(chunk);
    this.#kept?.append(chunk);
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
