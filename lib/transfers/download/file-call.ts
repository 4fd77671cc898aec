import type { AsyncResource } from 'node:async_hooks';
import type { Call } from '../../engine/call.js';
import type { Engine } from '../../engine/engine.js';
import type { Observer } from '../../engine/observer.js';
import type { Plan } from '../../engine/planner.js';
import { QHttpError } from '../../message/errors.js';
import { parseExactUrl } from '../../message/exact-url.js';
import type { Credentials, Origin } from '../../message/origin.js';
import type { ProxyServer } from '../../message/proxy-server.js';
import type { QHttpResponseHeader } from '../../message/response-header.js';
import { unwatchAbort, watchAbort } from '../../utils/abort-watch.js';
import type { BodyBuffer } from '../../message/body-buffer.js';
import type { Response } from '../../transport/seam.js';
import { Decoding } from './decoding.js';
import { Inbox } from './inbox.js';
import type { LoginQuestions } from '../login-questions.js';
import type { HeaderPairs } from './options.js';
import { type Representation, readRepresentation } from './representation.js';

export interface FileRequest {
  /** The item's. */
  id: number;
  context: AsyncResource;
  method: 'GET' | 'HEAD';
  url: URL;
  /** The download's first URL, whose origin alone may see the manager's headers and login. */
  home: URL;
  headers: HeaderPairs;
  /** Counts the silent repeats of all requests to one source since it last answered, or each retry would bring its own. */
  tally: { resends: number };
  /** How far the network may run ahead of the reader. */
  readAheadBytes(): number;
  /** Whether a Content-Encoding is to be undone. */
  decompress: boolean;
  signal: AbortSignal;
}

/** One response, from its header on. Its body waits, under back-pressure, until it is read or dropped. */
export interface FileResponse extends Representation {
  status: number;
  /** After redirects. */
  url: URL;
  header: QHttpResponseHeader;
  body: Inbox;
  /** Whether `body` has had a Content-Encoding undone, so that its length and offsets are not the server's. */
  isDecoded: boolean;
  /** Ends the call if it still runs. */
  drop(): void;
}

/** One call of a download, whose outcome is a promise of its response's header. */
export class FileCall implements Observer {
  readonly #request: FileRequest;
  readonly #questions: LoginQuestions;
  readonly #inbox: Inbox;
  readonly #call: Call;
  #url: URL;
  #decoding: Decoding | null = null;
  #resolve!: (response: FileResponse) => void;
  #reject!: (error: QHttpError) => void;

  constructor(engine: Engine, plan: Plan, request: FileRequest, questions: LoginQuestions) {
    this.#request = request;
    this.#questions = questions;
    this.#inbox = new Inbox(request.readAheadBytes);
    this.#call = engine.call(plan, this, request.context);
    this.#call.resends = request.tally.resends;
    this.#url = request.url;
  }

  start(): Promise<FileResponse> {
    return new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
      const { signal } = this.#request;
      if (signal.aborted) return this.#stop();
      watchAbort(signal, this, this.#stop);
      this.#call.start();
    });
  }

  redirected(url: string): void {
    this.#url = parseExactUrl(url)!;
  }

  askLogin(origin: Origin, realm: string, current: Credentials | null): Promise<Credentials | null> {
    return this.#questions.askLogin(origin, realm, current);
  }

  askProxyLogin(proxy: ProxyServer, realm: string, current: Credentials | null): Promise<Credentials | null> {
    return this.#questions.askProxyLogin(proxy, realm, current);
  }

  answered(response: Response): void {
    const { status, header } = response;
    // An error status is left to the engine, whose error holds the server's explanation.
    if (status >= 400) return;
    this.#request.tally.resends = this.#call.resends = 0;
    const found = readRepresentation(header);
    if (this.#request.decompress) this.#decoding = Decoding.start(response, this.#inbox);
    const isDecoded = this.#decoding !== null;
    if (isDecoded) {
      // A part of a compressed body cannot be decoded.
      const isWhole = found.span?.start === 0 && found.span.end === (found.span.size ?? Infinity);
      found.span = isWhole ? { start: 0, end: Infinity, size: null } : null;
      found.validator = null;
    }
    this.#resolve(
      Object.assign(found, { status, url: this.#url, header, body: this.#inbox, isDecoded, drop: this.#stop }),
    );
  }

  data(chunk: Buffer, body: BodyBuffer): void {
    (this.#decoding ?? this.#inbox).add(chunk, body);
  }

  succeeded(): void {
    // A decoder may have much left to give, and must hear of an abort until its reader drops it.
    if (!this.#decoding) unwatchAbort(this.#request.signal, this);
    (this.#decoding ?? this.#inbox).end();
  }

  failed(error: QHttpError): void {
    const { signal, tally } = this.#request;
    unwatchAbort(signal, this);
    tally.resends = Math.max(tally.resends, this.#call.resends);
    (this.#decoding ?? this.#inbox).end(error);
    this.#reject(error);
  }

  readonly #stop = (): void => {
    if (this.#decoding) unwatchAbort(this.#request.signal, this);
    if (!(this.#decoding ? this.#decoding.stop() : this.#inbox.isOpen)) return;
    const reason: unknown = this.#request.signal.reason;
    // Only a timeout tells the engine that others should stop waiting for a `bearer` function that this call started.
    const code = reason instanceof QHttpError && reason.code === 'Timeout' ? 'Timeout' : 'Aborted';
    this.#call.failWith(code, 'the request was cancelled', { fault: { side: 'caller', outlook: 'hopeless' } });
  };
}
