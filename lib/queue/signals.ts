import type { QAuthenticator } from '../message/authenticator.js';
import type { QHttpError } from '../message/errors.js';
import type { QNetworkProxy } from '../message/network-proxy.js';
import type { QHttpResponseHeader } from '../message/response-header.js';
import type { QSslError } from '../transport/options.js';

export const States = Object.freeze({
  Unconnected: 0,
  HostLookup: 1,
  Connecting: 2,
  Sending: 3,
  Reading: 4,
  Connected: 5,
  Closing: 6,
} as const);

export type QHttpState = (typeof States)[keyof typeof States];

export interface QHttpSignals {
  requestStarted: [id: number];
  /** Comes exactly once for each id that started. */
  requestFinished: [id: number, failed: boolean];
  /** The queue has run out, or an error has cleared it. */
  done: [failed: boolean];
  stateChanged: [state: QHttpState];
  responseHeaderReceived: [header: QHttpResponseHeader];
  /** There are new bytes for `read()`. Not emitted when the body goes to a stream. */
  readyRead: [header: QHttpResponseHeader];
  /** Body bytes as they are on the wire; `total` is 0 when unknown. */
  dataReadProgress: [done: number, total: number];
  /** Body bytes that the socket has taken; `(0, 0)` for a request without a body. */
  dataSendProgress: [done: number, total: number];
  authenticationRequired: [host: string, port: number, authenticator: QAuthenticator];
  proxyAuthenticationRequired: [proxy: QNetworkProxy, authenticator: QAuthenticator];
  /** The command fails unless a listener calls `ignoreSslErrors()`. */
  sslErrors: [errors: QSslError[]];
  /** `url` is where the command goes next, and `header` the redirect that sent it there. */
  redirected: [url: string, header: QHttpResponseHeader];
  /** `attempt` counts the retries, from 1. */
  retrying: [attempt: number, delayMs: number, error: QHttpError];
}
