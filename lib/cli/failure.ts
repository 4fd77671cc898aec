import { QHttpError, type QHttpErrorCode } from '../message/errors.js';
import { messageOf } from '../message/redact.js';
import { TextFileError } from '../files/text-file.js';

/** curl's numbers, but for the last: curl has no checksums, and has not counted that far. */
export const Exit = {
  other: 1,
  usage: 2,
  badUrl: 3,
  proxyNotFound: 5,
  hostNotFound: 6,
  cannotConnect: 7,
  badReply: 8,
  cutShort: 18,
  httpStatus: 22,
  cannotWrite: 23,
  cannotRead: 26,
  timeout: 28,
  tlsHandshake: 35,
  tooManyRedirects: 47,
  noReply: 52,
  cannotReceive: 56,
  untrusted: 60,
  badEncoding: 61,
  tooLarge: 63,
  badCaFile: 77,
  wrongChecksum: 120,
} as const;

/** Why the command, or one of its transfers, failed. With an empty message it ends quietly. */
export class Failure extends Error {
  constructor(
    readonly exitCode: number,
    message: string,
    readonly advice = '',
  ) {
    super(message);
  }
}

export function usageFailure(message: string): Failure {
  return new Failure(Exit.usage, message);
}

export function writeFailure(name: string, error: unknown): Failure {
  // The reader has what it wanted, as in `qhttp URL | head`.
  const isClosedPipe = (error as NodeJS.ErrnoException).code === 'EPIPE';
  return new Failure(Exit.cannotWrite, isClosedPipe ? '' : `cannot write ${name}: ${messageOf(error)}`);
}

const exitCodes: Record<QHttpErrorCode, number> = {
  UnknownError: Exit.other,
  HostNotFound: Exit.hostNotFound,
  ConnectionRefused: Exit.cannotConnect,
  UnexpectedClose: Exit.noReply,
  InvalidResponseHeader: Exit.badReply,
  WrongContentLength: Exit.cutShort,
  Aborted: Exit.other,
  AuthenticationRequiredError: Exit.httpStatus,
  ProxyAuthenticationRequiredError: Exit.httpStatus,
  Timeout: Exit.timeout,
  SslError: Exit.untrusted,
  ProxyError: Exit.cannotReceive,
  DeviceError: Exit.cannotWrite,
  TooManyRedirects: Exit.tooManyRedirects,
  HttpStatus: Exit.httpStatus,
  DecodingError: Exit.badEncoding,
  TooLarge: Exit.tooLarge,
  ChecksumMismatch: Exit.wrongChecksum,
};

/** The library's messages name its options; these name the flags. */
const advice: Record<number, string> = {
  [Exit.untrusted]: 'To trust a private authority, give its certificate with --cacert FILE.',
  [Exit.tooManyRedirects]: 'To follow more redirects, give --max-redirs.',
};

/** To a download, a connection that closes at any point leaves a file cut short. */
export function asFailure(error: unknown, isDownload = false): Failure {
  if (error instanceof Failure) return error;
  if (error instanceof QHttpError) {
    const exitCode = exitCodeOf(error, isDownload);
    return new Failure(exitCode, error.message, advice[exitCode]);
  }
  // The library throws a TypeError for a value that it refuses, and here every value is the user's.
  const isUsage = error instanceof TypeError || error instanceof TextFileError;
  return new Failure(isUsage ? Exit.usage : Exit.other, messageOf(error));
}

function exitCodeOf(error: QHttpError, isDownload: boolean): number {
  const { code } = error;
  const { fault, cause } = firstOf(error);
  const systemCode = (cause as NodeJS.ErrnoException | undefined)?.code ?? '';
  if (code === 'UnexpectedClose' && (isDownload || fault.phase === 'body')) return Exit.cutShort;
  if (code === 'UnexpectedClose' && systemCode === 'ECONNRESET') return Exit.cannotReceive;
  if (code === 'SslError' && /^(ERR_SSL_|EPROTO|ECONNRESET)/.test(systemCode)) return Exit.tlsHandshake;
  if (code === 'HostNotFound' && fault.side === 'proxy') return Exit.proxyNotFound;
  // Without a tunnel there is no answer to the request itself.
  if (code === 'ProxyAuthenticationRequiredError' && fault.phase === 'tunnel') return Exit.cannotReceive;
  if (/^E(CONNREFUSED|HOSTUNREACH|NETUNREACH)$/.test(systemCode)) return Exit.cannotConnect;
  return exitCodes[code];
}

/** The failure as it was first made and classified. One that sums up several mirrors has that as its cause. */
function firstOf(error: QHttpError): QHttpError {
  return error.cause instanceof QHttpError ? firstOf(error.cause) : error;
}
