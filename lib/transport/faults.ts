import type { QHttpError } from '../message/errors.js';
import { messageOf } from '../message/redact.js';
import { failure, isForwarded, type Request } from '../message/request.js';
import { codeOf, connectFault, isTlsFault, peerOf, proxyPeerOf } from './sockets/connect/faults.js';
import { FlawedAnswer, oversize } from './sockets/h1/flaw.js';

/** Each flaw has a fault of its own, since curl's exit codes tell them apart. */
function flawedHeader(request: Request, peer: string, cause: FlawedAnswer): QHttpError {
  const { flaw, message } = cause;
  if (flaw === 'size') return failure('InvalidResponseHeader', request, message);
  if (flaw === 'coding') {
    const what = `${peer} sent a body that cannot be read: ${message}`;
    return failure('InvalidResponseHeader', request, what, { fault: { outlook: 'hopeless' } });
  }
  // Bytes of another protocol do not count as the start of an answer, so that fault is in the request's phase.
  const fault = { phase: flaw === 'protocol' ? 'request' : 'header' } as const;
  return failure('InvalidResponseHeader', request, `${peer} sent no valid HTTP header: ${message}`, { fault });
}

/** Translates a failure between sending a request and the end of its answer's header. */
export function headerFault(request: Request, cause: Error, sawByte: boolean): QHttpError {
  const far = request.proxy && isForwarded(request) ? proxyPeerOf(request.proxy.server) : peerOf(request.origin);
  const peer = far.name;
  if (cause instanceof FlawedAnswer) return flawedHeader(request, peer, cause);
  const phase = sawByte ? 'header' : 'request';
  const code = codeOf(cause);
  // A dispatcher connects by itself, and TLS 1.3 refuses a client's certificate only after the handshake.
  const isConnectFault = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|ETIMEDOUT)$/.test(code);
  if (isConnectFault || isTlsFault(cause)) return connectFault(request, far, cause);
  if (code.endsWith('_TIMEOUT')) return failure('Timeout', request, messageOf(cause), { cause, fault: { phase } });
  if (code === 'UND_ERR_HEADERS_OVERFLOW') return flawedHeader(request, peer, oversize());
  if (code === 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH') {
    const what = `${peer} sent a header with a malformed field, or a Content-Length that is repeated or in conflict`;
    return failure('InvalidResponseHeader', request, what, { cause });
  }
  if (cause.name === 'HTTPParserError') {
    return failure('InvalidResponseHeader', request, `${peer} sent no valid HTTP header: ${cause.message}`, { cause });
  }
  if (!/^(UND_ERR_(SOCKET|INFO|DESTROYED)|ERR_(HTTP2|STREAM)_.*|E[A-Z]+)$/.test(code)) {
    return failure('UnknownError', request, messageOf(cause), { cause, fault: { phase } });
  }
  const when = sawByte ? "inside the answer's header" : 'before any answer';
  const fault = { phase, side: far.isProxy ? 'proxy' : 'server', outlook: sawByte ? 'passing' : 'unanswered' } as const;
  return failure('UnexpectedClose', request, `${peer} closed the connection ${when}`, { cause, fault });
}

/** Translates a body that stopped after `received` bytes. `length` is its Content-Length. */
export function bodyFault(
  request: Request,
  { received, length, isCut }: { received: number; length: number | null; isCut: boolean },
  cause?: Error,
): QHttpError {
  if (cause instanceof FlawedAnswer) {
    const what = `${cause.flaw === 'chunk' ? 'a malformed chunk came' : 'the body was refused'} after ${received} bytes: ${cause.message}`;
    return failure('WrongContentLength', request, what, { fault: { outlook: 'doubtful' } });
  }
  if (length !== null) {
    return failure('WrongContentLength', request, `the body ended after ${received} of ${length} bytes`, { cause });
  }
  if (cause?.name === 'HTTPParserError' && !isCut) {
    return failure('WrongContentLength', request, `a malformed chunk came after ${received} bytes`, {
      cause,
      fault: { outlook: 'doubtful' },
    });
  }
  const what = `the connection was lost after ${received} bytes, before the end of the body`;
  return failure('UnexpectedClose', request, what, { cause });
}
