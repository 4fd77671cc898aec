import { closeSync, openSync } from 'node:fs';
import { QHttpError, type QHttpErrorCode } from '../message/errors.js';
import type { Fault } from '../message/fault.js';
import { authorityOf, type Origin } from '../message/origin.js';
import { describeProxy, type ProxyServer } from '../message/proxy-server.js';
import { messageOf } from '../message/redact.js';
import { failure, isForwarded, type Request } from '../message/request.js';
import { MAX_HEADER_BYTES } from './connection.js';

/** The far end of a connection: the origin, or the proxy before it. */
export interface Peer {
  readonly origin: Origin;
  /** For messages. */
  readonly name: string;
  readonly isProxy: boolean;
}

export const peerOf = (origin: Origin): Peer => ({ origin, name: authorityOf(origin), isProxy: false });

export const proxyPeerOf = (proxy: ProxyServer): Peer => ({
  origin: proxy.origin,
  name: describeProxy(proxy),
  isProxy: true,
});

const codeOf = (error: Error): string => String((error as NodeJS.ErrnoException).code ?? '');

const isTlsFault = (error: Error): boolean => /^ERR_(SSL|TLS|OSSL)_|^EPROTO$|CERT|^UNABLE_TO_/.test(codeOf(error));

/** OpenSSL's messages are dumps of its error stack; `reason` is the readable part. */
const reasonOf = (error: Error): string => (error as { reason?: string }).reason ?? messageOf(error);

const isOutOfDescriptors = (error: Error): boolean => /^E[MN]FILE$/.test(codeOf(error));

/** Without a descriptor the system's resolver fails under whatever code it likes, so we try for one ourselves. */
function descriptorShortage(): Error | null {
  try {
    closeSync(openSync(process.execPath, 'r'));
    return null;
  } catch (error) {
    return isOutOfDescriptors(error as Error) ? (error as Error) : null;
  }
}

/** Translates a failure to reach `peer`. */
export function connectFault(request: Request, peer: Peer, thrown: unknown, inHandshake = false): QHttpError {
  if (thrown instanceof QHttpError) return thrown;
  // A name with several addresses fails with one error for each, under an empty message.
  const causes = (thrown instanceof AggregateError ? thrown.errors : [Object(thrown)]) as NodeJS.ErrnoException[];
  const [cause] = causes;
  const { name } = peer;
  const code = codeOf(cause);
  const fail = (errorCode: QHttpErrorCode, phase: Fault['phase'], what: string): QHttpError =>
    failure(errorCode, request, what, { cause, fault: { phase, side: peer.isProxy ? 'proxy' : 'server' } });
  const isLookup = cause.syscall === 'getaddrinfo' || code === 'ENOTFOUND' || code === 'EAI_AGAIN';
  const shortage = causes.find(isOutOfDescriptors) ?? (isLookup ? descriptorShortage() : null);
  if (shortage) {
    const what = `cannot connect to ${name}: no file descriptor is free (${codeOf(shortage)}); close some, or raise the limit (ulimit -n)`;
    return failure('ConnectionRefused', request, what, { cause: shortage, fault: { side: 'machine' } });
  }
  if (isLookup) return fail('HostNotFound', 'lookup', `the host name of ${name} was not found (${code})`);
  if (code === 'ECONNREFUSED') return fail('ConnectionRefused', 'connect', `${name} refused the connection`);
  if (code === 'ETIMEDOUT') return fail('Timeout', 'connect', `connecting to ${name} timed out`);
  if (code === 'ECONNRESET' || code === 'EPIPE') {
    return fail(
      'UnexpectedClose',
      inHandshake ? 'tls' : 'connect',
      `${name} closed the connection before it was set up`,
    );
  }
  if (isTlsFault(cause) || (inHandshake && cause.syscall !== 'connect')) {
    return fail('SslError', 'tls', `TLS with ${name} failed: ${reasonOf(cause)} (${code})`);
  }
  return fail('ConnectionRefused', 'connect', `cannot connect to ${name}: ${messageOf(cause)}`);
}

export function headerTooLarge(request: Request): QHttpError {
  const what = `the answer's header is over the fixed limit of ${MAX_HEADER_BYTES / 1024} KiB`;
  return failure('InvalidResponseHeader', request, what);
}

/** Translates a failure between sending a request and the end of its answer's header. */
export function headerFault(request: Request, cause: Error, sawByte: boolean): QHttpError {
  const far = request.proxy && isForwarded(request) ? proxyPeerOf(request.proxy.server) : peerOf(request.origin);
  const peer = far.name;
  const phase = sawByte ? 'header' : 'request';
  const code = codeOf(cause);
  // A dispatcher connects by itself, and TLS 1.3 refuses a client's certificate only after the handshake.
  const isConnectFault = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|ETIMEDOUT)$/.test(code);
  if (isConnectFault || isTlsFault(cause)) return connectFault(request, far, cause);
  if (code.endsWith('_TIMEOUT')) return failure('Timeout', request, messageOf(cause), { cause, fault: { phase } });
  if (code === 'UND_ERR_HEADERS_OVERFLOW') return headerTooLarge(request);
  if (code === 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH') {
    const what = `${peer} sent a header with a malformed field, or a Content-Length that is repeated or in conflict`;
    return failure('InvalidResponseHeader', request, what, { cause });
  }
  if (cause.name === 'HTTPParserError' || /^bad (response|upgrade)$/.test(cause.message)) {
    return failure('InvalidResponseHeader', request, `${peer} sent no valid HTTP header: ${cause.message}`, { cause });
  }
  if (!/^(UND_ERR_(SOCKET|INFO|DESTROYED)|ERR_(HTTP2|STREAM)_.*|E[A-Z]+)$/.test(code) && !isClosed(cause)) {
    return failure('UnknownError', request, messageOf(cause), { cause, fault: { phase } });
  }
  const when = sawByte ? "inside the answer's header" : 'before any answer';
  const fault = { phase, side: far.isProxy ? 'proxy' : 'server', outlook: sawByte ? 'passing' : 'unanswered' } as const;
  return failure('UnexpectedClose', request, `${peer} closed the connection ${when}`, { cause, fault });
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
    return failure('WrongContentLength', request, `a malformed chunk came after ${received} bytes`, {
      cause,
      fault: { outlook: 'doubtful' },
    });
  }
  const what = `the connection was lost after ${received} bytes, before the end of the body`;
  return failure('UnexpectedClose', request, what, { cause });
}
