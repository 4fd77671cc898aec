import { QHttpError, type QHttpErrorCode, type QHttpErrorDetails } from '../message/errors.js';
import { safeUrl } from '../message/redact.js';
import type { Direction } from './item.js';

export const NOUNS = { download: 'Download', upload: 'Upload' } as const;

const CONNECTING_PHASES = ['lookup', 'connect', 'tunnel', 'tls'];

/** Whether the request failed before it had a connection, so that no byte of it has left. */
export const failedToConnect = ({ fault }: QHttpError): boolean => CONNECTING_PHASES.includes(fault.phase);

export function transferError(
  direction: Direction,
  code: QHttpErrorCode,
  url: URL | null,
  what: string,
  details?: QHttpErrorDetails,
): QHttpError {
  const place = url ? ` ${direction === 'download' ? 'of' : 'to'} ${safeUrl(url.href)}` : '';
  return new QHttpError(code, `${NOUNS[direction]}${place}: ${what}`, { url: url?.href, ...details });
}
