import { messageOf, QHttpError } from '../message/errors.js';
import { authorityOf } from '../message/origin.js';
import { describeProxy } from '../message/proxy-server.js';
import { failure, isForwarded, type Request } from '../message/request.js';
import { MAX_HEADER_BYTES } from './h1/wire.js';

const unanswered = new WeakSet<object>();

/** Whether the connection was lost before any byte of an answer, so that the request may never have been read. */
export const isUnanswered = (error: unknown): boolean => unanswered.has(error as object);

const codeOf = (error: Error): string => String((error as NodeJS.ErrnoException).code ?? '');

const isTlsFault = (error: Error): boolean => /^ERR_(SSL|TLS|OSSL)_|^EPROTO$|CERT|^UNABLE_TO_/.test(codeOf(error));

/** OpenSSL's messages are dumps of its error stack; `reason` is the readable part. */
const reasonOf = (error: Error): string => (error as { reason?: string }).reason ?? messageOf(error);

/** Translates a failure to reach `peer`, which is a host and port or a proxy's description. */
export function connectFault(request: Request, peer: string, thrown: unknown, inHandshake = false): QHttpError {
  if (thrown instanceof QHttpError) return thrown;
  // A name with several addresses fails with one error for each, under an empty message.
  const cause = (thrown instanceof AggregateError ? thrown.errors[0] : Object(thrown)) as NodeJS.ErrnoException;
  const code = codeOf(cause);
  if (cause.syscall === 'getaddrinfo' || code === 'ENOTFOUND' || code === 'EAI_AGAIN') {
    return failure('HostNotFound', request, `the host name of ${peer} was not found (${code})`, { cause });
  }
  if (code === 'ECONNREFUSED')
    return failure('ConnectionRefused', request, `${peer} refused the connection`, { cause });
  if (code === 'ETIMEDOUT') return failure('Timeout', request, `connecting to ${peer} timed out`, { cause });
  if (code === 'ECONNRESET' || code === 'EPIPE') {
    return failure('UnexpectedClose', request, `${peer} closed the connection before it was set up`, { cause });
  }
  if (isTlsFault(cause) || (inHandshake && cause.syscall !== 'connect')) {
    return failure('SslError', request, `TLS with ${peer} failed: ${reasonOf(cause)} (${code})`, { cause });
  }
  return failure('ConnectionRefused', request, `cannot connect to ${peer}: ${messageOf(cause)}`, { cause });
}

export function headerTooLarge(request: Request): QHttpError {
  const what = `the answer's header is over the fixed limit of ${MAX_HEADER_BYTES / 1024} KiB`;
  return failure('InvalidResponseHeader', request, what);
}

/** Translates a failure between sending a request and the end of its answer's header. */
export function headerFault(request: Request, cause: Error, sawByte: boolean): QHttpError {
  const peer =
    request.proxy && isForwarded(request) ? describeProxy(request.proxy.server) : authorityOf(request.origin);
  const code = codeOf(cause);
  // A dispatcher connects by itself, and TLS 1.3 refuses a client's certificate only after the handshake.
  const isConnectFault = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|ETIMEDOUT)$/.test(code);
  if (isConnectFault || isTlsFault(cause)) return connectFault(request, peer, cause);
  if (code.endsWith('_TIMEOUT')) return failure('Timeout', request, messageOf(cause), { cause });
  if (code === 'UND_ERR_HEADERS_OVERFLOW') return headerTooLarge(request);
  if (code === 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH') {
    const what = `${peer} sent a header with a malformed field, or a Content-Length that is repeated or in conflict`;
    return failure('InvalidResponseHeader', request, what, { cause });
  }
  if (cause.name === 'HTTPParserError' || /^bad (response|upgrade)$/.test(cause.message)) {
    return failure('InvalidResponseHeader', request, `${peer} sent no valid HTTP header: ${cause.message}`, { cause });
  }
  if (!/^(UND_ERR_(SOCKET|INFO|DESTROYED)|ERR_(HTTP2|STREAM)_.*|E[A-Z]+)$/.test(code) && !isClosed(cause)) {
    return failure('UnknownError', request, messageOf(cause), { cause });
  }
  const when = sawByte ? "inside the answer's header" : 'before any answer';
  const error = failure('UnexpectedClose', request, `${peer} closed the connection ${when}`, { cause });
  if (!sawByte) unanswered.add(error);
  return error;
}

const isClosed = (cause: Error): boolean => cause.message === 'other side closed';

/** Translates a body that stopped after `received` bytes. `length` is its Content-Length. */
export function bodyFault(
  request: Request,
  { received, length, isCut }: { received: number; length: number | null; isCut: boolean },
  cause?: Error,
): QHttpError {
  if (length !== null) {
    return failure('WrongContentLength', request, `the body ended after ${received} of ${length} bytes`, { cause });
  }
  if (cause?.name === 'HTTPParserError' && !isCut) {
    return failure('WrongContentLength', request, `a malformed chunk came after ${received} bytes`, { cause });
  }
  const what = `the connection was lost after ${received} bytes, before the end of the body`;
  return failure('UnexpectedClose', request, what, { cause });
}
