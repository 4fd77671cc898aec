import { ChunkPacker } from '../streams/chunk-packer.js';
import { MAX_ERROR_BODY_BYTES, messageOf, QHttpError, type QHttpErrorCode } from '../message/errors.js';
import type { Origin } from '../message/origin.js';
import { describeProxy } from '../message/proxy-server.js';
import { ReadBuffer } from '../streams/read-buffer.js';
import { failure, type Request, urlOf } from '../message/request.js';
import { type QHttpResult, toResult } from '../message/result.js';
import type { BodyReader } from '../streams/body-source.js';
import type { Call, CallSettings, Interruptible, Response, Send, Transport } from '../transport/seam.js';
import type { RequestCommand } from './command.js';
import type { Settings } from '../engine/options.js';
import { type Planner, typed } from '../engine/planner.js';
import { Reporter } from './reporter.js';
import type { Status } from './status.js';
import { problemOf, StreamSink } from '../streams/stream-sink.js';
import type { Watchdog, Watched } from '../engine/watchdog.js';

/** The most that is buffered at once, so that a listener that keeps up stays under a small `maxBufferSize`. */
const PIECE_BYTES = 64 * 1024;

/** The client, as an exchange needs it. */
export interface ExchangeContext {
  readonly settings: Settings;
  readonly status: Status;
  readonly transport: Transport;
  readonly planner: Planner;
  readonly watchdog: Watchdog;
  onSuccess(command: RequestCommand): void;
  onFailure(command: RequestCommand, error: QHttpError): void;
}

/** One request command, from its first byte out to its last byte in. */
export class Exchange extends Reporter implements Call, BodyReader, Watched {
  readonly id: number;
  readonly settings: CallSettings;
  readonly origin: Origin;
  readonly host: Origin | null;
  readonly home: Origin;
  error: QHttpError | null = null;
  readonly #context: ExchangeContext;
  readonly #command: RequestCommand;
  /** The latest one, for messages. */
  #request: Request;
  #wait: Interruptible | null = null;
  #expected: 'connection' | 'bytes' | null = null;
  #response: Response | null = null;
  #sink: StreamSink | null = null;
  /** The whole body, if `wait(id)` wants it. */
  #kept: ReadBuffer | null = null;
  readonly #packer = new ChunkPacker();
  #reportedBytes = 0;

  constructor(context: ExchangeContext, command: RequestCommand, request: Request) {
    super(context.status, context.transport);
    this.#context = context;
    this.#command = command;
    this.#request = request;
    this.id = command.id;
    this.settings = command.extras?.settings ?? context.settings.call;
    this.origin = request.origin;
    this.host = context.planner.host?.origin ?? null;
    this.home = context.planner.homeFor(request.origin);
  }

  start(send: Send): void {
    this.#context.watchdog.start(this, this.settings.timeoutMs);
    if (this.#command.extras && !this.#checkDevices()) return;
    const answer = this.#request.body?.prepare ? this.#prepareAndSend(send) : send(this.#request, this);
    answer.then(
      (response) => this.#receive(response),
      (error: unknown) => this.onError(error),
    );
  }

  /** The command has failed, for whatever reason: stops all that is under way, and emits nothing more. */
  stop(error: QHttpError): void {
    if (this.isOver) return;
    this.error = error;
    this.#close();
    this.#response?.body.cancel();
    this.#wait?.interrupt(error);
  }

  /** Whether the whole answer was read, so that its connection is sound. */
  get isAnswered(): boolean {
    return this.error?.response !== undefined;
  }

  result(): QHttpResult {
    const { request, header } = this.#response as Response;
    return toResult(this.id, urlOf(request), header, this.#kept?.copy() ?? Buffer.alloc(0));
  }

  // ---- Waiting and its limits

  waitOn(wait: Interruptible, request: Request): void {
    this.#wait = wait;
    this.#request = request;
  }

  expect(what: 'connection' | 'bytes' | null): void {
    if (this.isOver) return;
    this.#expected = what;
    const { watchdog, settings } = this.#context;
    if (what === 'bytes') watchdog.allowSilence(this.settings.idleTimeoutMs);
    else watchdog.allowSilence(what ? settings.connectTimeoutMs : 0);
  }

  onDeadline(): void {
    this.#fail('Timeout', `not finished after ${this.settings.timeoutMs} ms; raise timeout to wait longer`);
  }

  /** Fails only the wait, not the command, since a retry may follow. */
  onSilence(): void {
    const { proxy } = this.#request;
    const via = proxy ? ` through ${describeProxy(proxy.server)}` : '';
    const what =
      this.#expected === 'connection'
        ? `no connection${via} after ${this.#context.settings.connectTimeoutMs} ms; raise connectTimeout to wait longer`
        : `no byte moved${via} for ${this.settings.idleTimeoutMs} ms; raise idleTimeout to wait longer`;
    this.#wait?.interrupt(failure('Timeout', this.#request, what));
  }

  // ---- The body

  onData(chunk: Buffer): void {
    const { body, header } = this.#response as Response;
    const stream = this.#command.waiters?.stream;
    if (this.#sink || stream) {
      if (this.#sink) this.#sink.write(chunk);
      else if (!stream?.push(chunk)) body.pause();
      this.#reportRead(body.wireBytes);
    } else {
      for (let at = 0; at < chunk.length && !this.isOver; at += PIECE_BYTES) {
        const piece = chunk.length > PIECE_BYTES ? chunk.subarray(at, at + PIECE_BYTES) : chunk;
        this.#buffer(piece);
        this.#reportRead(body.wireBytes - (chunk.length - at - piece.length));
        if (!this.isOver) this.status.signals.emit('readyRead', header);
      }
    }
    // The time that listeners took is not the peer's.
    this.expect(this.#expected);
  }

  onEnd(): void {
    // A decoder may take its last bytes without giving any.
    const { wireBytes } = (this.#response as Response).body;
    if (wireBytes > this.#reportedBytes) this.#reportRead(wireBytes);
    if (this.#sink) this.#sink.flush(() => this.#succeed());
    else this.#succeed();
  }

  onError(error: unknown): void {
    if (this.isOver) return;
    if (!(error instanceof QHttpError)) return this.#fail('UnknownError', messageOf(error), error);
    if (this.#response) error.status ??= this.#response.status;
    this.#context.onFailure(this.#command, error);
  }

  /** Gives false, having failed the command, if one of its streams is broken already. */
  #checkDevices(): boolean {
    const { source, to } = this.#command.extras ?? {};
    const isSpent = source?.stream.destroyed || (source?.stream as { readableEnded?: boolean })?.readableEnded;
    if (source?.error || isSpent) {
      this.#failSource(
        source?.error ?? new Error('its stream has been read or closed, and a stream cannot be sent twice'),
      );
    } else if (to) {
      to.onTrouble = () => this.#failSink(problemOf(to));
      if (problemOf(to)) to.onTrouble();
    }
    return !this.isOver;
  }

  async #prepareAndSend(send: Send): Promise<Response> {
    await this.#request.body?.prepare?.().catch((cause: unknown) => this.#failSource(cause));
    if (this.error) throw this.error;
    return send(typed(this.#request), this);
  }

  #receive(response: Response): void {
    const { status, header, body, request } = response;
    if (this.isOver) return body.cancel();
    this.#response = response;
    this.#request = request;
    this.status.lastResponse = header;
    if (status === 401) return this.#refuse('AuthenticationRequiredError', 'the server wants a login');
    if (status === 407) {
      const who = request.proxy ? describeProxy(request.proxy.server) : 'a proxy';
      return this.#refuse('ProxyAuthenticationRequiredError', `${who} wants a login`);
    }
    this.status.signals.emit('responseHeaderReceived', header);
    if (this.isOver) return;
    this.expect(this.#expected);
    if (status >= 400 && this.settings.failOnStatus)
      return this.#refuse('HttpStatus', 'the server refused the request');

    const { extras, waiters } = this.#command;
    if (extras?.to) this.#sink = new StreamSink(extras.to, body, (cause) => this.#failSink(cause));
    else if (waiters?.stream) waiters.stream.source = body;
    else if (waiters?.result) this.#kept = new ReadBuffer();
    body.read(this);
  }

  /** Fails with an error that holds the answer. */
  #refuse(code: QHttpErrorCode, what: string): void {
    const { request, status, header, body } = this.#response as Response;
    void body.collect(Math.min(MAX_ERROR_BODY_BYTES, this.#context.settings.maxBufferSize)).then((bytes) => {
      const response = toResult(this.id, urlOf(request), header, bytes);
      this.onError(failure(code, request, `${what} (status ${status})`, { response }));
    });
  }

  #buffer(chunk: Buffer): void {
    const { buffer } = this.status;
    const limit = this.#context.settings.maxBufferSize;
    if (Math.max(buffer.length, this.#kept?.length ?? 0) + chunk.length > limit) {
      return this.#fail(
        'TooLarge',
        `the body is over maxBufferSize (${limit} bytes); stream it with \`to\`, or raise the limit`,
      );
    }
    const packed = this.#packer.pack(chunk);
    buffer.append(packed);
    this.#kept?.append(packed);
  }

  #reportRead(wireBytes: number): void {
    const { total } = (this.#response as Response).body;
    this.#reportedBytes = wireBytes;
    if (!this.isOver) this.status.signals.emit('dataReadProgress', wireBytes, total);
  }

  #succeed(): void {
    this.reportConnection();
    if (this.isOver) return;
    this.#close();
    this.#context.onSuccess(this.#command);
  }

  #failSource(cause: unknown): void {
    this.#fail('DeviceError', `cannot send the body: ${messageOf(cause)}`, cause);
  }

  #failSink(cause: unknown): void {
    this.#fail('DeviceError', `cannot write to the \`to\` stream: ${messageOf(cause)}`, cause);
  }

  #fail(code: QHttpErrorCode, what: string, cause?: unknown): void {
    this.onError(failure(code, this.#request, what, { cause }));
  }

  #close(): void {
    this.isOver = true;
    this.#context.watchdog.stop();
    const to = this.#command.extras?.to;
    if (to) to.onTrouble = null;
  }
}
