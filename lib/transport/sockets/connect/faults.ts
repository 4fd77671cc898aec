import { closeSync, openSync } from 'node:fs';
import { QHttpError, type QHttpErrorCode } from '../../../message/errors.js';
import type { Fault } from '../../../message/fault.js';
import { authorityOf, type Origin } from '../../../message/origin.js';
import { describeProxy, type ProxyServer } from '../../../message/proxy-server.js';
import { messageOf } from '../../../message/redact.js';
import { failure, type Request } from '../../../message/request.js';
import { LookupFailure } from './addresses.js';
import { tlsRemedy } from './tls-remedies.js';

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

export const codeOf = (error: Error): string => String((error as NodeJS.ErrnoException).code ?? '');

export const isTlsFault = (error: Error): boolean =>
  /^ERR_(SSL|TLS|OSSL)_|^EPROTO$|CERT|^UNABLE_TO_/.test(codeOf(error));

/** OpenSSL's messages are dumps of its error stack; `reason` is the readable part. */
const reasonOf = (error: Error): string =>
  (error as { reason?: string }).reason ?? /:SSL routines:\w*:([^:]+):/.exec(error.message)?.[1] ?? messageOf(error);

/** These say only that this computer has no way to one family of addresses. */
const isUnroutable = (error: Error): boolean => /^E(NETUNREACH|ADDRNOTAVAIL|AFNOSUPPORT)$/.test(codeOf(error));

export const isOutOfDescriptors = (error: Error): boolean => /^E[MN]FILE$/.test(codeOf(error));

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
  // A name with several addresses fails with one error for each, under an empty message.
  const errors: unknown[] = thrown instanceof AggregateError ? thrown.errors : [thrown];
  if (errors[0] instanceof QHttpError) return errors[0];
  const causes: NodeJS.ErrnoException[] = errors.map((error) =>
    Object(error instanceof LookupFailure ? error.cause : error),
  );
  const cause = causes.find((error) => !isUnroutable(error)) ?? causes[0];
  const { name } = peer;
  const code = codeOf(cause);
  const fail = (errorCode: QHttpErrorCode, phase: Fault['phase'], what: string, remedy?: string): QHttpError =>
    failure(errorCode, request, what, { cause, remedy, fault: { phase, side: peer.isProxy ? 'proxy' : 'server' } });
  const isResolver = cause.syscall === 'getaddrinfo' || code === 'ENOTFOUND' || code === 'EAI_AGAIN';
  const shortage = causes.find(isOutOfDescriptors) ?? (isResolver ? descriptorShortage() : null);
  if (shortage) {
    const what = `cannot connect to ${name}: no file descriptor is free (${codeOf(shortage)}); close some, or raise the limit (ulimit -n)`;
    return failure('ConnectionRefused', request, what, { cause: shortage, fault: { side: 'machine' } });
  }
  if (isResolver || errors[0] instanceof LookupFailure) {
    const why = cause.syscall ? code : messageOf(cause);
    return fail('HostNotFound', 'lookup', `the host name of ${name} was not found (${why})`);
  }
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
    return fail(
      'SslError',
      'tls',
      `TLS with ${name} failed: ${reasonOf(cause)}${code && ` (${code})`}`,
      tlsRemedy(code),
    );
  }
  return fail('ConnectionRefused', 'connect', `cannot connect to ${name}: ${messageOf(cause)}`);
}
