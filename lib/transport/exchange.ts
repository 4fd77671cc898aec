import type { Dispatcher } from 'undici';
import { messageOf, type QHttpError } from '../message/errors.js';
import { withDefaultField } from '../message/fields.js';
import { failure, isForwarded, type Request } from '../message/request.js';
import { QHttpResponseHeader } from '../message/response-header.js';
import { type BodyProducer, BodySource } from '../streams/body-source.js';
import type { Connection } from './h1/connection.js';
import { bodyFault, headerFault, headerTooLarge } from './faults.js';
import { bodyLengthOf, rawFieldsOf } from './raw-header.js';
import type { Call, Interruptible, Response } from './seam.js';
import { upload, type UploadListener, WHOLE_BODY_BYTES } from './upload.js';
import type { WireListener } from './h1/wire.js';

type Controller = Dispatcher.DispatchController;

/** Asked when an exchange fails before its header. Gives another try, or `null` to let the failure stand. */
export type Recover = (exchange: Exchange, call: Call) => Promise<Response> | null;

/**
 * One request and its answer on one connection: undici's handler. An exchange can run before it has a call, as one sent
 * ahead does; `attach` then replays what has happened.
 */
export class Exchange implements Dispatcher.DispatchHandler, BodyProducer, Interruptible, UploadListener, WireListener {
  readonly request: Request;
  /** `null` under a dispatcher of the user's. */
  readonly connection: Connection | null;
  /** Whether undici began to write it. */
  started = false;
  error: QHttpError | null = null;
  /** False for a second try that the user must not notice. */
  reportsProgress = true;
  #call: Call | null = null;
  #resolve: ((response: Response | Promise<Response>) => void) | null = null;
  #recover: Recover | null = null;
  #controller: Controller | null = null;
  #response: Response | null = null;
  #reason: string | null = null;
  #length: number | null = null;
  #received = 0;
  #uploading = false;
  #awaitsSource = false;
  #sawByte = false;
  #reportedByte = false;
  #paused = false;
  #over = false;

  constructor(request: Request, connection: Connection | null) {
    this.request = request;
    this.connection = connection;
  }

  get hasResponse(): boolean {
    return this.#response !== null;
  }

  /** What to give undici, with this as the handler. */
  dispatchOptions(): Dispatcher.DispatchOptions {
    const { request } = this;
    const { method, origin, body, proxy } = request;
    let headers = request.fields;
    let path = request.namedOrigin + request.path;
    if (proxy && isForwarded(request)) {
      path = (request.namedOrigin || origin.text) + request.path;
      headers = withDefaultField(headers, 'host', origin.host);
      const login = proxy.authorize(method, path);
      if (login !== null) headers = [...headers, 'Proxy-Authorization', login];
    }
    let data: unknown = body?.whole ?? null;
    if (body && body.size !== null && (data === null || body.size > WHOLE_BODY_BYTES)) {
      headers = [...headers, 'content-length', String(body.size)];
      data = null;
    }
    if (body && data === null) {
      this.#uploading = true;
      data = upload(body, this);
    }
    // `reset`: a HEAD would cost the connection. `servername`: a Host field would make undici reconnect.
    const options = { method, path, headers, body: data, reset: false, blocking: false, servername: origin.hostname };
    return options as Dispatcher.DispatchOptions;
  }

  attach(call: Call, recover: Recover | null): Promise<Response> {
    this.#call = call;
    this.#recover = recover;
    const promise = this.#response
      ? Promise.resolve(this.#response)
      : new Promise<Response>((resolve) => (this.#resolve = resolve));
    if (!this.#over) {
      call.waitOn(this, this.request);
      this.#expectBytes();
    }
    if (this.started) this.#reportStart(call);
    if (this.#sawByte) this.#reportFirstByte();
    return promise;
  }

  interrupt(error: QHttpError): void {
    if (this.#over) return;
    this.#finish();
    this.error = error;
    this.#controller?.abort(error);
    this.connection?.close();
    if (this.#response) this.#response.body.end(error);
    else if (this.#call) this.#resolve?.(this.#recover?.(this, this.#call) ?? Promise.reject(error));
  }

  // ---- undici's handler

  onRequestStart(controller: Controller): void {
    this.#controller = controller;
    if (this.error) return controller.abort(this.error);
    if (this.started) return;
    this.started = true;
    if (this.connection && this.connection.inFlight++ === 0) this.connection.wire?.watch(this, this.#uploading);
    if (this.#call) this.#reportStart(this.#call);
  }

  onResponseStarted(): void {
    this.#sawByte = true;
    // A 1xx may come in mid-upload, and the request is not sent until its last byte is.
    if (!this.#uploading) this.#reportFirstByte();
  }

  onResponseStart(controller: Controller, status: number, parsed: Record<string, never>, reason = ''): void {
    if (this.#over || (status >= 100 && status < 200 && status !== 101)) return;
    const { request, connection } = this;
    if (status < 200) {
      const what = status === 101 ? 'the server switched protocols unasked' : `${status} is no HTTP status`;
      return this.interrupt(failure('InvalidResponseHeader', request, what));
    }
    const wire = connection?.wire;
    const fields = rawFieldsOf(controller.rawHeaders, parsed);
    const major = wire === null ? 2 : 1;
    const minor = wire === null ? 0 : (wire?.minorVersion ?? 1);
    const header = QHttpResponseHeader.fromWire(status, this.#reason ?? reason, major, minor, fields);
    wire?.unwatch();
    this.#sawByte = true;
    this.#reportFirstByte();
    if (this.#over) return;
    this.#length = bodyLengthOf(request.method, status, fields);
    this.#response = { request, status, header, body: new BodySource(this, this.#length ?? 0) };
    this.#expectBytes();
    this.#resolve?.(this.#response);
  }

  onResponseData(controller: Controller, chunk: Buffer): void {
    // A mock may give a body to a HEAD.
    if (this.#over || !this.#response || chunk.length === 0 || this.#length === 0) return;
    this.#received += chunk.length;
    // Paused on the last byte, undici would take the connection's close for a failure.
    if (!this.#response.body.push(chunk) && this.#received !== this.#length) {
      this.#paused = true;
      controller.pause();
    }
    this.#expectBytes();
  }

  onResponseEnd(): void {
    if (this.#over || !this.#response) return;
    const { body, status, request } = this.#response;
    // undici calls it complete when a reset ends an unframed body, or when an HTTP/2 stream closes early.
    const isWhole = this.#length === null ? !this.connection?.wasCut : this.#received === this.#length;
    // On HTTP/2 a server can say that it needs no more of the upload, and a mock never reads it.
    if (!isWhole || (this.#isEarlySuccess && this.connection?.wire)) return this.#failBody();
    this.#finish();
    if (this.connection) this.connection.answers++;
    // Squid asks for a login without reading a large body, and then reads nothing more on that connection.
    if (status === 407 && request.body && (request.body.size ?? Infinity) >= WHOLE_BODY_BYTES) this.connection?.close();
    // The reader goes on to the next request, which must wait until undici has left its parser.
    if (body.hasReader) queueMicrotask(() => body.end());
    else body.end();
  }

  onResponseError(_controller: Controller | undefined, cause: Error): void {
    if (this.#over) return;
    if (!this.#response) this.interrupt(headerFault(this.request, cause, this.#sawByte));
    // undici waits in vain for the body of a 304 that states a length.
    else if (this.#received === this.#length && !this.#isEarlySuccess) this.onResponseEnd();
    else this.#failBody(cause);
  }

  // ---- The wire

  onHeadBytes(): void {
    this.onResponseStarted();
    if (!this.#uploading) this.#expectBytes();
  }

  onEndlessHead(): void {
    this.interrupt(headerTooLarge(this.request));
  }

  onReason(reason: string): void {
    this.#reason = reason;
  }

  // ---- The request's body

  onSourceWait(): void {
    this.#awaitsSource = true;
    this.#expectBytes();
  }

  onSourceData(): void {
    this.#awaitsSource = false;
    this.#expectBytes();
  }

  onUploaded(done: number): void {
    if (!this.#over) this.#call?.sent(done, this.request.body?.size ?? 0);
    this.#expectBytes();
  }

  onUploadEnd(): void {
    this.#uploading = false;
    this.connection?.wire?.endUpload();
    if (this.#sawByte && !this.#over) this.#reportFirstByte();
  }

  onSourceError(cause: unknown): void {
    this.interrupt(failure('DeviceError', this.request, `cannot send the body: ${messageOf(cause)}`, { cause }));
  }

  // ---- The answer's body

  resume(): void {
    if (!this.#paused) return;
    this.#paused = false;
    this.#expectBytes();
    this.#controller?.resume();
  }

  cancel(): void {
    if (!this.#over) this.interrupt(failure('Aborted', this.request, 'the rest of the body was not wanted'));
  }

  #reportStart(call: Call): void {
    call.sending();
    const size = this.request.body?.size ?? 0;
    if (!this.#uploading && this.reportsProgress) call.sent(size, size);
    this.#expectBytes();
  }

  #reportFirstByte(): void {
    if (this.#reportedByte || !this.#call) return;
    this.#reportedByte = true;
    this.#call.firstByte();
  }

  #expectBytes(): void {
    // Unless the server has refused the upload, it may be silent because we are.
    const isOurMove = this.#paused || (this.#awaitsSource && (this.#response?.status ?? 0) < 300);
    if (!this.#over) this.#call?.expect(isOurMove ? null : 'bytes');
  }

  /** Whether a 2xx has come while the request's body is still going out. */
  get #isEarlySuccess(): boolean {
    return this.#uploading && (this.#response as Response).status < 300;
  }

  #failBody(cause?: Error): void {
    if (this.#isEarlySuccess) {
      const what = `the server answered ${this.#response?.status} and closed the connection before the whole body was sent`;
      return this.interrupt(failure('UnexpectedClose', this.request, what, { cause }));
    }
    const isCut = Boolean(this.connection?.isEnded) || /EOF/.test(cause?.message ?? '');
    this.interrupt(bodyFault(this.request, { received: this.#received, length: this.#length, isCut }, cause));
  }

  #finish(): void {
    this.#over = true;
    this.#call?.expect(null);
    if (this.started) this.connection?.settle();
  }
}
