import type { Body } from './body.js';
import { QHttpError, type QHttpErrorCode, type QHttpErrorDetails } from './errors.js';
import { messageOf, safeUrl } from './redact.js';
import { type Fields, toPairs, withDefaultField, withField } from './fields.js';
import type { Origin } from './origin.js';
import type { ProxyServer } from './proxy-server.js';
import { QHttpRequestHeader } from './request-header.js';

/** One request on its way down the layers. A layer copies it to change it. */
export interface Request {
  readonly method: string;
  readonly origin: Origin;
  /** With its query. */
  readonly path: string;
  /** As in Qt, an `http://` string of another origin goes to the set host whole. This is that origin, else `''`. */
  readonly namedOrigin: string;
  readonly fields: Fields;
  readonly body: Body | null;
  /** Whether a body that is not empty waits for the server's 100 Continue. */
  readonly expectsContinue: boolean;
  /** Whether a body goes in chunks over HTTP/1.1, with no Content-Length, even if its size is known. */
  readonly isChunked: boolean;
  readonly proxy: ProxyHop | null;
  /** The host and port that take the connection in the origin's place. Host, SNI and the certificate stay the origin's. */
  readonly connectTo?: Origin | undefined;
}

export interface ProxyHop {
  readonly server: ProxyServer;
  /** The user's own Proxy-Authorization field, if there was one. */
  readonly givenLogin?: string;
  /** The Proxy-Authorization for one message. Asked for only when one is sent, since Digest counts them. */
  authorize(method: string, target: string): string | null;
}

/** The methods that RFC 9110 (9.2.2) allows a client to repeat unasked. */
export const IDEMPOTENT_METHODS: readonly string[] = ['GET', 'HEAD', 'PUT', 'DELETE', 'OPTIONS', 'TRACE'];

export const urlOf = (request: Request): string => request.origin.text + request.path;

/** Where the connection for a request ends, beyond any proxy. */
export const endpointOf = ({ connectTo, origin }: Request): Origin => connectTo ?? origin;

/** Whether a proxy reads the request itself, and does not just carry its bytes in a tunnel. */
export const isForwarded = ({ proxy, origin, connectTo }: Request): boolean =>
  proxy !== null && !proxy.server.socks && !origin.secure && !connectTo;

export function headerOf(request: Request): QHttpRequestHeader {
  const header = new QHttpRequestHeader(request.method, request.namedOrigin + request.path);
  header.setValues(toPairs(withDefaultField(request.fields, 'Host', request.origin.host)));
  if (typeof request.body?.size === 'number' && !request.isChunked) header.setContentLength(request.body.size);
  return header;
}

/** Makes a request's body ready to send. Only then does a form have its boundary. */
export async function prepared(request: Request): Promise<Request> {
  const { body, fields } = request;
  try {
    await body?.prepare?.();
  } catch (thrown) {
    throw sourceFailure(request, thrown);
  }
  return body?.isForm && body.contentType
    ? { ...request, fields: withField(fields, 'Content-Type', body.contentType) }
    : request;
}

export function sourceFailure(request: Request, thrown: unknown): QHttpError {
  return failure('DeviceError', request, `cannot send the body: ${messageOf(thrown)}`, {
    thrown,
    fault: { phase: 'request' },
  });
}

/** An error whose message says what was tried, then `what` happened. */
export function failure(code: QHttpErrorCode, request: Request, what: string, details?: QHttpErrorDetails): QHttpError {
  const url = safeUrl(urlOf(request));
  return new QHttpError(code, `${request.method} ${url}: ${what}`, { ...details, url });
}

/** Throws if `request` has a body that cannot go out again, as `reason` ("the redirect") needs it to. */
export function checkResendable(request: Request, reason: string, details: QHttpErrorDetails): void {
  if (request.body?.canSend ?? true) return;
  const remedy = 'pass a Buffer, a Blob or an unread fs.createReadStream()';
  const what = `${reason} needs the body again, but a stream cannot be sent twice`;
  throw failure('DeviceError', request, what, { ...details, remedy, fault: { phase: 'request' } });
}
