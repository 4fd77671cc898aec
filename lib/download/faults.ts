import { QHttpError, type QHttpErrorCode, type QHttpErrorDetails } from '../message/errors.js';
import { safeUrl } from '../message/redact.js';

/** An answer does not fit the bytes on disk, or its own header. The cure is to start from nothing. */
export class Mismatch extends Error {}

type WrongFileCode = 'ChecksumMismatch' | 'WrongContentLength';

/** For the errors that say "this is another file", which no retry can cure: where that file is. */
const wrongFiles = new WeakMap<QHttpError, 'source' | 'disk'>();

export function fault(code: QHttpErrorCode, url: URL | null, what: string, details?: QHttpErrorDetails): QHttpError {
  const subject = url ? `Download of ${safeUrl(url.href)}` : 'Download';
  return new QHttpError(code, `${subject}: ${what}`, { url: url?.href, ...details });
}

export function wrongFile(code: WrongFileCode, url: URL, what: string): QHttpError {
  const error = fault(code, url, what);
  wrongFiles.set(error, 'source');
  return error;
}

export function wrongFileOnDisk(code: WrongFileCode, message: string): QHttpError {
  const error = new QHttpError(code, message);
  wrongFiles.set(error, 'disk');
  return error;
}

export function isWrongFile(error: QHttpError): boolean {
  return wrongFiles.has(error);
}

/** Whether the network or a server failed, as opposed to this machine or the caller. */
export function isRemote(error: unknown): error is QHttpError {
  if (!(error instanceof QHttpError)) return false;
  return error.code !== 'DeviceError' && error.code !== 'Aborted' && wrongFiles.get(error) !== 'disk';
}
