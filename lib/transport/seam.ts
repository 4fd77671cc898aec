import type { QHttpError } from '../message/errors.js';
import type { Origin } from '../message/origin.js';
import type { Request } from '../message/request.js';
import type { QHttpResponseHeader } from '../message/response-header.js';
import type { BodyBuffer } from '../message/body-buffer.js';
import type { Cached } from '../message/result-types.js';
import type { QSslError } from './options.js';

/** What fetch or Chromium may have done to a body, which a download must know. */
export interface Caveats {
  /** Its Content-Encoding has been undone. That field and Content-Length are then gone from the header. */
  isDecoded?: boolean;
  /** It has no stated length, and would seem whole even if it had stopped early. */
  mayBeCut?: boolean;
}

export interface Response extends Readonly<Caveats> {
  /** The request that was answered. */
  readonly request: Request;
  readonly status: number;
  readonly header: QHttpResponseHeader;
  /** Whoever does not pass the response on must read or cancel this. */
  readonly body: BodyBuffer;
  /** Whether a proxy gave it in place of a tunnel. */
  readonly refusesTunnel?: boolean;
  /** Set if the cache gave it. */
  readonly cached?: Cached;
  /** Whether it is the cache's own 504, for a request that may not go to the server. */
  readonly isMiss?: boolean;
}

/**
 * What a call spends its time on. Each step ends where the next begins, and the last with the call. `starved` is the wait
 * for a file descriptor that only another of our connections can give up.
 */
export type Step = 'waiting' | 'starved' | 'lookup' | 'connect' | 'tunnel' | 'tls' | 'sending' | 'reading' | 'backoff';

/** A wait that can be cut short. */
export interface Interruptible {
  interrupt(error: QHttpError): void;
}

/** What those above the transport may know of a connection. */
export interface ConnectionState {
  /** Whether it can take another request. */
  readonly isOpen: boolean;
  /** Whether it carries several exchanges at once, and outlives one that is cancelled. */
  readonly isMultiplexed: boolean;
}

/** Says whether a certificate is to be accepted in spite of `errors`. */
export type CertificateJudge = (errors: QSslError[]) => Promise<boolean>;

/** A call, as the transport sees it. Listeners run inside these methods, so the call may have failed on return. */
export interface TransportCall {
  /** The origin that the client's `headers`, `auth`, `beforeSend` and certificate belong to, if there is one. */
  readonly home: Origin | null;
  /** Set once the call has failed. Nothing may be sent after that. */
  readonly error: QHttpError | null;
  /** `null` if nobody would answer. Having one rules out resumed TLS sessions. */
  readonly certificateJudge: CertificateJudge | null;
  enter(step: Step): void;
  /** Its request is about to go out on `connection`. */
  leased(connection: ConnectionState): void;
  sent(done: number, total: number): void;
  /** Runs the user's code in the async context of whoever asked for the call. */
  inContext<T>(action: () => T): T;
  /** Names the wait that a timeout or an abort must interrupt. */
  waitOn(wait: Interruptible, request: Request): void;
  /** Restarts the clock for what the peer owes us; with `null`, stops it, as the next move is ours. */
  expect(what: 'connection' | 'bytes' | null): void;
}

/** The bottom of the layers. */
export interface Transport {
  /** Whether it is the user's own stand-in for the network, which a mock that listens leaves in place. */
  readonly isStandIn?: boolean;
  /** Whether it sends on what `setSocket()` was given. */
  readonly hasGivenSocket?: boolean;
  /** Resolves at the response's header. */
  send(request: Request, call: TransportCall): Promise<Response>;
}

/** Waits for `promise`, unless `call` fails first. */
export function interruptibly<T>(promise: Promise<T>, request: Request, call: TransportCall): Promise<T> {
  return new Promise((resolve, reject) => {
    if (call.error) throw call.error;
    call.waitOn({ interrupt: reject }, request);
    promise.then(resolve, reject);
  });
}
