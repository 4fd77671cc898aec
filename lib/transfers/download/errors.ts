import { QHttpError } from '../../message/errors.js';
import { transferError } from '../errors.js';

/** A response does not fit the bytes on disk, or its own header. The cure is to start from nothing. */
export class Mismatch extends Error {
  /** `isWritten` if some of that response is in the partial file already. */
  constructor(
    message: string,
    readonly isWritten = false,
  ) {
    super(message);
  }
}

/** A connection has not outlasted a pause. That is no fault of the source, and costs no retry. */
export class HoldLost extends Error {}

type WrongFileCode = 'ChecksumMismatch' | 'WrongContentLength';

export const downloadError = transferError.bind(null, 'download');

/** The server has another file than the one that the caller described, which no retry can cure. */
export function wrongFile(code: WrongFileCode, url: URL, what: string): QHttpError {
  return downloadError(code, url, what, { fault: { phase: 'body', side: 'server', outlook: 'hopeless' } });
}

export function wrongFileOnDisk(code: WrongFileCode, message: string): QHttpError {
  const remedy = 'it was left as it is; remove it, or let the download overwrite it';
  return new QHttpError(code, message, { remedy, fault: { phase: 'setup', side: 'machine', outlook: 'hopeless' } });
}

export function isWrongFile({ fault }: QHttpError): boolean {
  return fault.phase === 'body' && fault.side === 'server' && fault.outlook === 'hopeless';
}

/**
 * Whether just this try at this source failed, so that another try or another mirror may do better. A lasting fault
 * of this machine, or the caller's wish to stop, ends the download instead.
 */
export function isSourceFailure(error: unknown): error is QHttpError {
  if (!(error instanceof QHttpError)) return false;
  // `allowAddress` is the caller's rule, but it judges one place, and may well allow the next mirror.
  if (error.code === 'AddressNotAllowed') return true;
  const { side, outlook } = error.fault;
  return side === 'server' || side === 'proxy' || outlook !== 'hopeless';
}
