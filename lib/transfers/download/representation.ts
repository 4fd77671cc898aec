import { parseHttpDate } from '../../message/http-date.js';
import type { QHttpResponseHeader } from '../../message/response-header.js';
import type { Range } from './ranges.js';

export interface ContentRange extends Range {
  /** Of the whole file. */
  size: number | null;
}

/** What a response header says of the file and of the part that follows. */
export interface Representation {
  /** The bytes of the file that the body holds; `null` where the header is unreadable or contradicts itself. */
  span: ContentRange | null;
  /** What tells this version of the file from the next, fit for If-Range. */
  validator: string | null;
  /** ETag and Last-Modified as they were sent. Even a weak one shows a change. */
  etag: string | undefined;
  modified: string | undefined;
  /** Whether the end of the body can be told from a lost connection. */
  isFramed: boolean;
}

/** A validator goes into the sidecar and into If-Range, so a longer one is not used for resuming. */
const MAX_VALIDATOR_LENGTH = 1024;

export function readRepresentation(header: QHttpResponseHeader): Representation {
  const length = header.hasContentLength() ? header.contentLength() : null;
  return {
    span: spanOf(header.statusCode(), header.allValues('content-range'), length),
    validator: validatorOf(header),
    etag: usable(header.value('etag')),
    modified: usable(header.value('last-modified')),
    isFramed: length !== null || header.majorVersion() > 1 || /chunked/i.test(header.value('transfer-encoding')),
  };
}

/** Reads `bytes 3-5/6`, where the size may be a star. Anything else, or an impossible range, gives `null`. */
export function parseContentRange(value: string): ContentRange | null {
  // The equals sign is a slip that servers do make.
  const match = /^bytes[ =]+(\d{1,16})-(\d{1,16}) ?\/ ?(\d{1,16}|\*)$/i.exec(value.trim());
  if (!match) return null;
  const [start, end] = [Number(match[1]), Number(match[2]) + 1];
  const size = match[3] === '*' ? null : Number(match[3]);
  return start < end && end <= (size ?? end) && Number.isSafeInteger(size ?? end) ? { start, end, size } : null;
}

function spanOf(status: number, contentRanges: string[], length: number | null): ContentRange | null {
  const stated = new Set(contentRanges).size === 1 ? parseContentRange(contentRanges[0]) : null;
  if (stated && length !== null && length !== stated.end - stated.start) return null;
  if (status === 206) return stated;
  // Content-Range has no meaning in a 200, but one that admits to a part is not to be saved as the whole.
  if (stated && (stated.start > 0 || stated.end < (stated.size ?? 0))) return null;
  return { start: 0, end: length ?? Infinity, size: length };
}

function usable(value: string): string | undefined {
  return value.length <= MAX_VALIDATOR_LENGTH && /^[ -~\x80-\xff]+$/.test(value) ? value : undefined;
}

export function parseDate(value = ''): Date | null {
  const ms = parseHttpDate(value);
  return Number.isNaN(ms) ? null : new Date(ms);
}

/** Whether a 206 from the same URL, asked for with If-Range, is of the version that `known` describes. */
export function isSameVersion(
  known: Pick<Representation, 'validator'> & Partial<Pick<Representation, 'etag' | 'modified'>>,
  { validator, etag, modified }: Representation,
): boolean {
  if (known.validator === null) return false;
  if (known.etag && known.etag !== etag) return false;
  if (known.modified && modified && known.modified !== modified) return false;
  if (validator !== null) return validator === known.validator;
  // Such a 206 must repeat the ETag, but is advised not to repeat Last-Modified (RFC 9110, 15.3.7).
  return known.validator === known.modified && !modified && etag === known.etag;
}

/** Only a strong validator promises the same bytes (RFC 9110, 8.8.1). */
function validatorOf(header: QHttpResponseHeader): string | null {
  const tag = header.value('etag');
  if (usable(tag) && !/^W\//i.test(tag)) return tag;

  // A date is the same for every encoding of a file, and for two changes within one second.
  if (!/^(identity)?$/i.test(header.value('content-encoding'))) return null;
  const modified = header.value('last-modified');
  return usable(modified) && Date.parse(modified) + 1000 <= Date.parse(header.value('date')) ? modified : null;
}
