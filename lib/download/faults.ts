import { QHttpError, type QHttpErrorCode, type QHttpErrorDetails, safeUrl } from '../message/errors.js';

/** An answer does not fit the bytes on disk, or its own header. The cure is to start from nothing. */
export class Mismatch extends Error {}

/** The errors that say "this source has another file", which no retry can cure. */
const wrongFiles = new WeakSet<QHttpError>();

export function fault(code: QHttpErrorCode, url: URL | null, what: string, details?: QHttpErrorDetails): QHttpError {
  const subject = url ? `Download of ${safeUrl(url.href)}` : 'Download';
  return new QHttpError(code, `${subject}: ${what}`, { url: url?.href, ...details });
}

export function wrongFile(code: 'ChecksumMismatch' | 'WrongContentLength', url: URL, what: string): QHttpError {
  const error = fault(code, url, what);
  wrongFiles.add(error);
  return error;
}

export function isWrongFile(error: unknown): boolean {
  return error instanceof QHttpError && wrongFiles.has(error);
}

/** Whether the network or a server failed, as opposed to this machine or the caller. */
export function isRemote(error: unknown): error is QHttpError {
  return error instanceof QHttpError && error.code !== 'DeviceError' && error.code !== 'Aborted';
}
