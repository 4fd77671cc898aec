import { QHttpError, type QHttpErrorCode } from '../message/errors.js';
import type { Misuse } from '../message/fault.js';
import { messageOf } from '../message/redact.js';
import { EncodingError, TextFileError } from '../utils/text-file.js';

export const ENCODING_REMEDY = 'or name its encoding, as in --encoding windows-1252';

/** curl's exit codes. It has none for a wrong checksum, so that one is above all that curl uses. */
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
  cannotResume: 33,
  tlsHandshake: 35,
  tooManyRedirects: 47,
  badSyntax: 49,
  noReply: 52,
  cannotReceive: 56,
  badClientCertificate: 58,
  untrusted: 60,
  badEncoding: 61,
  tooLarge: 63,
  cannotSendAgain: 65,
  badCaFile: 77,
  socksProxy: 97,
  wrongChecksum: 120,
} as const;

/** Why the command, or one of its transfers, failed. */
export class Failure extends Error {
  /** True for Ctrl-C and for a closed stdout: no message is printed, and the remaining URLs are not fetched. */
  readonly isQuiet: boolean;

  constructor(
    readonly exitCode: number,
    message: string,
    readonly advice = '',
  ) {
    super(message);
    this.isQuiet = message === '';
  }
}

/** A file that the command line names cannot be read. Like a wrong flag, that is said even under `-s`. */
export class InputFailure extends Failure {}

export function usageFailure(message: string): Failure {
  return new Failure(Exit.usage, message);
}

export function writeFailure(name: string, error: unknown): Failure {
  if (error instanceof Failure) return error;
  // The reader has what it wanted, as in `qhttp URL | head`.
  const isClosedPipe = (error as NodeJS.ErrnoException).code === 'EPIPE';
  return new Failure(Exit.cannotWrite, isClosedPipe ? '' : `cannot write ${name}: ${messageOf(error)}`);
}

const PRIVATE_AUTHORITY = 'To trust a private authority, give its certificate with --cacert FILE.';
const CLIENT_CERTIFICATE = 'If the server wants a client certificate, give one with -E FILE.';

/** To a download, a connection that closes at any point leaves a file cut short. */
export function asFailure(error: unknown, isDownload = false): Failure {
  // A netrc entry is judged only once a request needs it, so its error comes as the request's cause.
  if (error instanceof QHttpError && error.cause instanceof TextFileError) return asFailure(error.cause);
  if (error instanceof Failure) return error;
  if (error instanceof QHttpError) {
    const first = firstOf(error);
    const exitCode = exitCodeOf(error.code, first, isDownload);
    return new Failure(exitCode, problemOf(error) + limitOf(first, isDownload), adviceFor(exitCode, first, isDownload));
  }
  // The library throws a TypeError for a value that it refuses, and here every value is the user's.
  if (error instanceof TypeError) return usageFailure(problemOf(error));
  if (error instanceof EncodingError) return usageFailure(`${error.message}, ${ENCODING_REMEDY}`);
  return new Failure(error instanceof TextFileError ? Exit.usage : Exit.other, messageOf(error));
}

/** Runs `read`, and puts `place`, a file and line, before the message of any failure. */
export function atPlace<Value>(place: string | undefined, read: () => Value): Value {
  try {
    return read();
  } catch (error) {
    const failure = asFailure(error);
    throw place ? new Failure(failure.exitCode, `${place}: ${failure.message}`, failure.advice) : failure;
  }
}

/** The library's remedies name its options, which mean nothing to whoever types flags. */
export const problemOf = (error: unknown): string => misuseOf(error)?.problem ?? messageOf(error);

export const misuseOf = (error: unknown): Partial<Misuse> | undefined => (error as { fault?: Misuse } | null)?.fault;

const systemCodeOf = ({ cause }: QHttpError): string => (cause as NodeJS.ErrnoException | undefined)?.code ?? '';

function exitCodeOf(code: QHttpErrorCode, first: QHttpError, isDownload: boolean): number {
  const { phase, side, outlook, detail } = first.fault;
  const systemCode = systemCodeOf(first);
  if (detail)
    return { scheme: Exit.other, location: Exit.badUrl, socks: Exit.socksProxy, middleware: Exit.other }[detail];
  switch (code) {
    case 'InvalidResponseHeader':
      // What is no HTTP at all is, to curl, a protocol that it does not support.
      if (phase === 'request') return Exit.other;
      return outlook === 'hopeless' && first.status === undefined ? Exit.badEncoding : Exit.badReply;
    case 'UnexpectedClose':
      if (phase === 'tls') return Exit.tlsHandshake;
      if (isDownload) return Exit.cutShort;
      if (systemCode === 'ECONNRESET') return Exit.cannotReceive;
      return phase === 'body' ? Exit.cutShort : Exit.noReply;
    case 'SslError':
      // TLS 1.3 tells of a missing client certificate only after the handshake.
      if (systemCode.endsWith('ALERT_CERTIFICATE_REQUIRED')) return Exit.cannotReceive;
      return /^(ERR_SSL_|EPROTO|ECONNRESET)/.test(systemCode) ? Exit.tlsHandshake : Exit.untrusted;
  }
  if (/^E(CONNREFUSED|HOSTUNREACH|NETUNREACH)$/.test(systemCode)) return Exit.cannotConnect;
  return {
    UnknownError: Exit.other,
    UnexpectedContent: Exit.badReply,
    AddressNotAllowed: Exit.cannotConnect,
    HostNotFound: side === 'proxy' ? Exit.proxyNotFound : Exit.hostNotFound,
    ConnectionRefused: Exit.cannotConnect,
    WrongContentLength: outlook === 'doubtful' ? Exit.cannotReceive : Exit.cutShort,
    Aborted: Exit.other,
    AuthenticationRequiredError: Exit.httpStatus,
    // Without a tunnel there is no answer to the request itself.
    ProxyAuthenticationRequiredError: phase === 'tunnel' ? Exit.cannotReceive : Exit.httpStatus,
    Timeout: Exit.timeout,
    ProxyError: phase === 'setup' ? Exit.proxyNotFound : Exit.cannotReceive,
    DeviceError: phase !== 'request' ? Exit.cannotWrite : first.response ? Exit.cannotSendAgain : Exit.cannotRead,
    TooManyRedirects: Exit.tooManyRedirects,
    HttpStatus: Exit.httpStatus,
    DecodingError: Exit.badEncoding,
    TooLarge: Exit.tooLarge,
    ChecksumMismatch: Exit.wrongChecksum,
  }[code];
}

/**
 * Names the flag that sets the time which ran out. The library's own timeouts have a `problem`; the system's have no flag,
 * and that of `--speed-limit` names its flag already.
 */
function limitOf({ code, fault }: QHttpError, isDownload: boolean): string {
  if (code !== 'Timeout' || !fault.problem) return '';
  if (fault.phase === 'connect') return '; see --connect-timeout';
  // A download also gives up on a silent server, which --max-time would not change.
  return isDownload ? '' : '; see --max-time';
}

/** Takes the place of the library's remedy. */
function adviceFor(exitCode: number, error: QHttpError, isDownload: boolean): string {
  const { code, fault } = error;
  const systemCode = systemCodeOf(error);
  if (code === 'ChecksumMismatch' && fault.side === 'machine')
    return 'It was left as it is. To replace it, give --if-exists overwrite.';
  if (code === 'UnexpectedContent' && isDownload)
    return 'Log in to the site or the network and try again. To save the page, give --allow-html.';
  if (code === 'TooManyRedirects') return 'To follow more redirects, give --max-redirs.';
  if (exitCode === Exit.cannotSendAgain) return 'Give -T a file, or the URL and the login that need no second request.';
  if (code === 'ProxyAuthenticationRequiredError') return 'Give its login with -U USER:PASSWORD.';
  if (code !== 'SslError') return '';
  if (/CERT_HAS_EXPIRED|CERT_NOT_YET_VALID/.test(systemCode))
    return "Check the certificate's dates and this computer's clock.";
  if (/ALTNAME/.test(systemCode)) return 'Use a name that the certificate has; --resolve can give it an address.';
  if (/ALERT_(CERTIFICATE_REQUIRED|HANDSHAKE_FAILURE)/.test(systemCode)) return CLIENT_CERTIFICATE;
  if (/WRONG_VERSION_NUMBER|PACKET_LENGTH/.test(systemCode))
    return 'That port does not seem to speak TLS; try http://.';
  return exitCode === Exit.untrusted ? PRIVATE_AUTHORITY : '';
}

/** The failure as it was first made and classified. One that sums up several mirrors has that as its cause. */
function firstOf(error: QHttpError): QHttpError {
  return error.cause instanceof QHttpError ? firstOf(error.cause) : error;
}
