import type { QHttpError } from '../message/errors.js';
import { type Fields, withDefaultField } from '../message/fields.js';
import { failure, isForwarded, type Request, sourceFailure } from '../message/request.js';
import { QHttpResponseHeader } from '../message/response-header.js';
import { type BodyProducer, BodyBuffer } from '../message/body-buffer.js';
import { soon } from '../utils/defer.js';
import { withoutZone } from '../message/origin.js';
import { Expectation } from './expectation.js';
import { bodyFault, headerFault } from './faults.js';
import { bodyLengthOf, type RawFields } from './raw-header.js';
import type { Interruptible, Response, TransportCall } from './seam.js';
import { slicesOf, type UploadListener, WHOLE_BODY_BYTES } from './upload.js';

/** A request as it goes on the wire. */
export interface Outgoing {
  readonly method: string;
  readonly path: string;
  readonly headers: Fields;
  readonly body: Buffer | string | AsyncIterable<Buffer> | null;
  /** Whether to send `Expect: 100-continue`, which is not among the headers. */
  readonly expectsContinue: boolean;
}

/** The protocol's end of one exchange. */
export interface Carrier {
  pause(): void;
  resume(): void;
  /** The request's body is all written. */
  onUploadEnd?(): void;
  /** Comes once. With an `error`, whatever is under way must stop. */
  onOver(error: QHttpError | null): void;
}

/** Asked when an exchange fails before its header. Gives another try, or `null` to let the failure stand. */
export type Recover = (exchange: Exchange, call: TransportCall) => Promise<Response> | null;

/** An exchange only moves down this list. `answering` is from the answer's first byte to the end of its header. */
const States = { unsent: 0, sent: 1, answering: 2, receiving: 3, over: 4 } as const;

/**
 * One request and its answer on one connection, whatever the protocol. It can run before it has a call, as a pipelined
 * one does; `attach` then replays what has happened.
 */
export class Exchange implements BodyProducer, Interruptible, UploadListener {
  readonly request: Request;
  /** Set by the connection that sends it. */
  carrier: Carrier | null = null;
  error: QHttpError | null = null;
  /** False for a second try that the user must not notice. */
  reportsProgress = true;
  /** Of the answer's body: `null` if only its end will tell. */
  length: number | null = null;
  readonly #lease: { release(): void } | null;
  #state: (typeof States)[keyof typeof States] = States.unsent;
  /** The last state before `over`. */
  #reached: number = States.unsent;
  /** Of a request body that goes out in slices. */
  #upload: 'none' | 'writing' | 'awaitingSource' = 'none';
  #expectation: Expectation | null = null;
  #isPaused = false;
  #call: TransportCall | null = null;
  #resolve: ((response: Response | Promise<Response>) => void) | null = null;
  #recover: Recover | null = null;
  #response: Response | null = null;
  #received = 0;

  /** `lease` is released when the exchange is over. */
  constructor(request: Request, lease: { release(): void } | null) {
    this.request = request;
    this.#lease = lease;
  }

  /** Whether the connection began to write it. */
  get wasSent(): boolean {
    return this.#reached >= States.sent;
  }

  get status(): number | null {
    return this.#response?.status ?? null;
  }

  get isOver(): boolean {
    return this.#state === States.over;
  }

  get isUploading(): boolean {
    return this.#upload !== 'none';
  }

  /** Whether a 2xx has come while the request's body is still going out. */
  get isEarlySuccess(): boolean {
    return this.isUploading && (this.status ?? Infinity) < 300;
  }

  /** Call it once. `canExpect`: whether the carrier can send Expect, and reports a 100 to `onStatus`. */
  outgoing(canExpect: boolean): Outgoing {
    const { request } = this;
    const { method, origin, body, proxy } = request;
    let headers = request.fields;
    let path = request.namedOrigin + request.path;
    if (proxy && isForwarded(request)) {
      path = (request.namedOrigin || withoutZone(origin)) + request.path;
      headers = withDefaultField(headers, 'Host', origin.host);
      const login = proxy.authorize(method, path);
      if (login !== null) headers = [...headers, 'Proxy-Authorization', login];
    }
    if (!body) return { method, path, headers, body, expectsContinue: false };
    // RFC 9110, 10.1.1 forbids it without content.
    const expectsContinue = canExpect && request.expectsContinue && body.size !== 0;
    const length = request.isChunked ? null : body.size;
    if (body.whole !== undefined && length !== null && length <= WHOLE_BODY_BYTES && !expectsContinue)
      return { method, path, headers, body: body.whole, expectsContinue };
    if (length !== null) headers = [...headers, 'content-length', String(length)];
    this.#upload = 'writing';
    if (expectsContinue) this.#expectation = new Expectation();
    const slices = slicesOf(body, this);
    return { method, path, headers, body: this.#expectation?.hold(slices) ?? slices, expectsContinue };
  }

  attach(call: TransportCall, recover: Recover | null): Promise<Response> {
    this.#call = call;
    this.#recover = recover;
    const promise = this.#response
      ? Promise.resolve(this.#response)
      : new Promise<Response>((resolve) => (this.#resolve = resolve));
    if (!this.isOver) {
      call.waitOn(this, this.request);
      this.#expectBytes();
    }
    if (this.wasSent) this.#reportStart(call);
    if (this.#reached >= States.answering) call.enter('reading');
    return promise;
  }

  /** Fails the exchange. Before its header, `recover` may give another try in its place. */
  interrupt(error: QHttpError): void {
    if (this.isOver) return;
    this.error = error;
    this.#finish();
    if (this.#response) this.#response.body.end(error);
    else if (this.#call) this.#resolve?.(this.#recover?.(this, this.#call) ?? Promise.reject(error));
  }

  // ---- What the carrier reports. Listeners run inside these, so the exchange may be over on return.

  onStart(): void {
    if (this.#advance(States.sent) && this.#call) this.#reportStart(this.#call);
  }

  /** Bytes of a header have come, perhaps only those of a 1xx. */
  onHeaderBytes(): void {
    this.#advance(States.answering);
    // A 1xx may come in mid-upload, and the request is not sent until its last byte is.
    if (this.isUploading || this.isOver) return;
    this.#call?.enter('reading');
    this.#expectBytes();
  }

  /** Any status, a 1xx too, as soon as it is known. */
  onStatus(status: number): void {
    this.#expectation?.onStatus(status);
  }

  /** `length` is the body's, if the carrier has read it from the fields already. */
  onHeader(
    status: number,
    reason: string,
    major: number,
    minor: number,
    fields: RawFields,
    length?: number | null,
  ): void {
    if (this.isOver || (status >= 100 && status < 200 && status !== 101)) return;
    const { request } = this;
    if (status < 200) {
      const what = status === 101 ? 'the server switched protocols unasked' : `${status} is no HTTP status`;
      return this.interrupt(failure('InvalidResponseHeader', request, what));
    }
    this.#call?.enter('reading');
    if (!this.#advance(States.receiving)) return;
    const header = QHttpResponseHeader.fromWire(status, reason, major, minor, fields);
    this.length = length === undefined ? bodyLengthOf(request.method, status, fields) : length;
    this.#response = { request, status, header, body: new BodyBuffer(this, this.length ?? 0) };
    this.#expectBytes();
    this.#resolve?.(this.#response);
  }

  onData(chunk: Buffer): void {
    // A mock may give a body to a HEAD.
    if (this.#state !== States.receiving || chunk.length === 0 || this.length === 0) return;
    this.#received += chunk.length;
    // Paused on the last byte, undici would take the connection's close for a failure.
    if (!(this.#response as Response).body.push(chunk) && this.#received !== this.length) {
      this.#isPaused = true;
      this.carrier?.pause();
    }
    this.#expectBytes();
  }

  onEnd(): void {
    if (this.#state !== States.receiving) return;
    if (this.length !== null && this.#received !== this.length) return this.failBody(undefined, true);
    const { body } = this.#response as Response;
    this.#finish();
    // Its reader goes on to the next request, which must wait until undici has left its parser.
    if (body.isAttended) soon(() => body.end());
    else body.end();
  }

  /** `isCut`: whether the peer has sent its last byte. */
  onError(cause: Error, isCut = false): void {
    if (this.isOver) return;
    if (!this.#response) this.interrupt(headerFault(this.request, cause, this.#state === States.answering));
    // undici waits in vain for the body of a 304 that states a length.
    else if (this.#received === this.length && !this.isEarlySuccess) this.onEnd();
    else this.failBody(cause, isCut);
  }

  /** The answer's body has stopped short of its end. */
  failBody(cause: Error | undefined, isCut: boolean): void {
    if (this.isEarlySuccess) {
      const what = `the server answered ${this.status} and closed the connection before the whole body was sent`;
      return this.interrupt(failure('UnexpectedClose', this.request, what, { cause }));
    }
    this.interrupt(bodyFault(this.request, { received: this.#received, length: this.length, isCut }, cause));
  }

  // ---- The request's body

  fromSource<T>(read: () => T): T {
    this.#upload = 'awaitingSource';
    this.#expectBytes();
    return this.#call ? this.#call.inContext(read) : read();
  }

  onSourceData(): void {
    this.#upload = 'writing';
    this.#expectBytes();
  }

  onUploaded(done: number): void {
    if (!this.isOver) this.#call?.sent(done, this.request.body?.size ?? 0);
    this.#expectBytes();
  }

  onUploadEnd(): void {
    this.#upload = 'none';
    this.carrier?.onUploadEnd?.();
    if (this.#state === States.answering) this.#call?.enter('reading');
  }

  onSourceError(thrown: unknown): void {
    this.interrupt(sourceFailure(this.request, thrown));
  }

  // ---- The answer's body

  resume(): void {
    if (!this.#isPaused) return;
    this.#isPaused = false;
    this.#expectBytes();
    this.carrier?.resume();
  }

  cancel(): void {
    if (!this.isOver) this.interrupt(failure('Aborted', this.request, 'the rest of the body was not wanted'));
  }

  /** Moves on to `state`. Gives false if the exchange has reached it already. */
  #advance(state: typeof States.sent | typeof States.answering | typeof States.receiving): boolean {
    if (this.#state >= state) return false;
    this.#reached = this.#state = state;
    return true;
  }

  #reportStart(call: TransportCall): void {
    call.enter('sending');
    const size = this.request.body?.size ?? 0;
    if (!this.isUploading && this.reportsProgress) call.sent(size, size);
    this.#expectBytes();
  }

  #expectBytes(): void {
    // While we hold the body back, the server's silence is no fault, unless it has already refused the upload.
    const isHolding = this.#upload === 'awaitingSource' || this.#expectation?.isWaiting;
    const isOurMove = this.#isPaused || (isHolding && (this.status ?? 0) < 300);
    if (!this.isOver) this.#call?.expect(isOurMove ? null : 'bytes');
  }

  #finish(): void {
    this.#state = States.over;
    this.#expectation?.end();
    this.#call?.expect(null);
    this.carrier?.onOver(this.error);
    this.#lease?.release();
  }
}
