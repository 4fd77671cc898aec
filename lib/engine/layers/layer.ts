import type { CookieJar } from 'tough-cookie';
import type { LoginQuestion } from '../../message/authenticator.js';
import type { QHttpError, QHttpErrorCode, QHttpErrorDetails } from '../../message/errors.js';
import type { Credentials, Origin } from '../../message/origin.js';
import type { Request } from '../../message/request.js';
import type { QHttpResponseHeader } from '../../message/response-header.js';
import type { Response, TransportCall } from '../../transport/seam.js';
import type { CallSettings } from '../call-settings.js';
import type { Stopwatch } from '../clocks.js';
import type { Observer } from '../observer.js';
import type { Logins } from './logins.js';

/** Holds a jar: the user's, or a private one that is made at its first use. */
export interface CookieBox {
  jar: CookieJar | null;
  /** Whether it stays without a jar until a redirect sets a cookie. */
  readonly opensAtRedirect?: boolean;
}

/** Whose secrets a call may use, and where. */
export interface Scope {
  /** The origin that the client's `headers`, `auth`, `beforeSend` and certificate belong to, if there is one. */
  readonly home: Origin | null;
  /** `null` if it has none, and nobody to ask for one. */
  readonly logins: Logins | null;
  readonly cookies: CookieBox | null;
}

/** `refused` is true when the server has just answered 401 to the last token. */
export type BearerFunction = (question: { refused: boolean }) => string | PromiseLike<string>;

/** A call's scope, with the token that it sends and the one origin that gets that. */
export interface Secrets extends Scope {
  readonly token: { readonly bearer: string | BearerFunction; readonly origin: Origin } | null;
}

/** What holds a place for a call, in a front that has places. */
export interface Holder {
  /** 0, or for a call that a hook has made, one more than that of the hook's call. */
  readonly depth: number;
}

/** A call, as the layers see it. */
export interface LayerCall extends TransportCall, Secrets {
  readonly id: number;
  readonly settings: CallSettings;
  /** Its client's `decompress`, which also holds for the answers in its errors. */
  readonly decodes: boolean;
  /** As in its plan. */
  readonly holder: Holder | null;
  /** Where the call was sent, before any redirect. */
  readonly origin: Origin;
  readonly stopwatch: Stopwatch;
  /** The silent repeats that its failed tries have used up. */
  resends: number;
  /** How much of its latest request body has gone out. */
  readonly sentBytes: number;
  /** What the peer owes it just now; `null` while the next move is ours. */
  readonly expected: 'connection' | 'bytes' | null;
  /** Fails only what it waits for, not the call, since a retry may follow. */
  failWait(error: QHttpError): void;
  /** The user's own values, for their middleware and hooks. */
  userContext: Record<string, unknown> | null;
  redirected(url: string, header: QHttpResponseHeader): void | Promise<void>;
  retrying(attempt: number, delayMs: number, error: QHttpError): void;
  askLogin(question: LoginQuestion): Promise<Credentials | null>;
  /** Lets another call have this one's place until `wait` resolves, and resolves when it has one again. */
  withoutPlace(wait: Promise<void>): Promise<void>;
  /** Calls `action` when it is over, well or not. */
  onClose(action: () => void): void;
  /** Ends the request that is under way, though the call has an answer from elsewhere. It can send no more. */
  stopSending(): void;
  /** A call under the same plan that has yet to start, for a request that needs clocks and an end of its own. */
  fork(request: Request, send: Send, observer: Observer): Fork;
  /** Runs a function option, so that the calls which it makes do not wait for this one's place. */
  runHook<T>(action: () => T | PromiseLike<T>): T | PromiseLike<T>;
}

export interface Fork extends Pick<LayerCall, 'userContext' | 'onClose'> {
  start(): void;
  cancel(): void;
  fail(error: QHttpError): void;
  failWith(code: QHttpErrorCode, what: string, details?: QHttpErrorDetails): void;
}

/** Resolves at the response's header, so that redirects, logins and retries are plain loops. */
export type Send = (request: Request, call: LayerCall) => Promise<Response>;

/** One concern between a call and the transport. Many calls are inside it at once. */
export interface Layer {
  wrap(next: Send): Send;
  /**
   * The dry run, for pipelining: what this layer would first pass down, with no signal and no change of state.
   * `null` if that cannot be known ahead. A layer that passes its first request on unchanged leaves this out.
   */
  foresee?(request: Request, secrets: Secrets): Request | null;
}
