// What is stored of an answer, and for how long it is fresh: RFC 9111, sections 3 and 4.2. Nothing here does I/O.
import { type Fields, fieldValue, keepFields, withDefaultField } from '../../message/fields.js';
import type { QHttpResponseHeader } from '../../message/response-header.js';
import { combined, deltaMs, type Directives, membersOf, namesIn, parseDirectives, strictDate } from './syntax.js';

/** A stored answer but for its body, as the stores write it. */
export interface Head {
  readonly status: number;
  readonly reason: string;
  readonly version: readonly [major: number, minor: number];
  readonly fields: Fields;
  /** When it came or was last validated, in ms since 1970, and how old it was then. */
  readonly receivedAt: number;
  readonly initialAgeMs: number;
  /** Whether its end was marked by more than the close of its connection. */
  readonly isFramed: boolean;
  /** The request's fields that select it, and a hash of the values that they had. */
  readonly vary: readonly string[];
  readonly variant: string;
}

/** What an answer's fields allow. */
export interface Terms {
  readonly lifetimeMs: number;
  /** `no-cache`: it is never used without the server's word. */
  readonly needsValidation: boolean;
  readonly mayBeStale: boolean;
  readonly isImmutable: boolean;
  /** For how long past its lifetime RFC 5861 lets it be used. */
  readonly whileRevalidatingMs: number;
  readonly onErrorMs: number;
}

export interface Stored {
  readonly head: Head;
  readonly terms: Terms;
  readonly body: Buffer;
}

/** When an answer's header came, and how long after its request had left. */
export interface Arrival {
  readonly at: number;
  readonly delayMs: number;
}

/** These may be given a lifetime by guess (RFC 9110, 15.1). */
const HEURISTIC_STATUSES = [200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501];

/** Those of RFC 9110, for `must-understand`. */
const KNOWN_STATUS = /^(20[0-5]|30[0-378]|40\d|41[0-7]|42[126]|50[0-5])$/;

/**
 * These answer one request's range, conditions or login, and would be wrong for the next. RFC 6585 forbids storing the
 * last four.
 */
const UNSTORED_STATUSES = [206, 304, 401, 407, 412, 416, 428, 429, 431, 511];

/** These are for the one caller whose request drew them. */
export const isPersonal = (name: string): boolean => /^(set-cookie2?|authentication-info)$/.test(name);

/** These are about one connection or proxy (RFC 9111, 3.1). Age is worked out anew at each use. */
const isTransient = (name: string): boolean =>
  /^(age|connection|keep-alive|te|transfer-encoding|upgrade|proxy-(connection|auth.*))$/.test(name);

/** These describe the stored bytes, which a later header does not change (RFC 9111, 3.2). */
const describesBytes = (name: string): boolean => /^(content-(length|encoding|range|md5|digest)|etag)$/.test(name);

const HEURISTIC_SHARE = 0.1;
/** A file that has not changed for years would otherwise be taken for fresh for months. */
const LONGEST_HEURISTIC_MS = 24 * 3_600_000;

const mayBeGuessed = (status: number, directives: Directives): boolean =>
  HEURISTIC_STATUSES.includes(status) || directives.has('public') || directives.has('private');

/** RFC 9111, 3. `has` tells whether the answer has a field, so that most which fail are never decoded. */
export function mayStore(status: number, directives: Directives, has: (name: string) => boolean): boolean {
  if (directives.has('must-understand') ? !KNOWN_STATUS.test(String(status)) : directives.has('no-store')) return false;
  if (UNSTORED_STATUSES.includes(status)) return false;
  if (directives.has('max-age') || has('expires')) return true;
  return mayBeGuessed(status, directives) && (has('etag') || has('last-modified') || directives.has('stale-if-error'));
}

export const directivesOf = (fields: Fields): Directives => parseDirectives(combined(fields, 'cache-control'));

function storedFields(received: Fields, arrival: Arrival): Fields {
  const named = namesIn(combined(received, 'connection'));
  const kept = keepFields(received, (name) => !isPersonal(name) && !isTransient(name) && !named.includes(name));
  return withDefaultField(kept, 'Date', new Date(arrival.at).toUTCString());
}

/** Leaves out the fields that `no-cache="…"` names (RFC 9111, 5.2.2.4). Cache-Control stays, or its rules would be lost. */
function withoutUncached(fields: Fields): Fields {
  const named = namesIn(directivesOf(fields).get('no-cache'));
  return keepFields(fields, (name) => name === 'cache-control' || describesBytes(name) || !named.includes(name));
}

/** RFC 9111, 4.2.3. Of a list of ages the first counts, and an invalid one is ignored (5.1). */
function initialAgeOf(received: Fields, { at, delayMs }: Arrival): number {
  const ageMs = deltaMs(membersOf(combined(received, 'age') ?? '')[0]) ?? 0;
  // A Date is cut to the second, which must not make a new answer look a second old.
  const apparentMs = at - strictDate(fieldValue(received, 'date'), at) - 1000;
  return Math.max(apparentMs || 0, ageMs + delayMs);
}

function varyOf(received: Fields): string[] {
  const names = namesIn(combined(received, 'vary'));
  // Many servers compress without a Vary, and a client that did not ask for that could not read the body.
  if (fieldValue(received, 'content-encoding') !== null) names.push('accept-encoding');
  return [...new Set(names)].sort();
}

/** Gives the hash of the values that the request had for the fields `vary`. */
type VariantOf = (vary: readonly string[]) => string;

export function headOf(header: QHttpResponseHeader, arrival: Arrival, variantOf: VariantOf): Head {
  const received = header.values().flat();
  const vary = varyOf(received);
  return {
    status: header.statusCode(),
    reason: header.reasonPhrase(),
    version: [header.majorVersion(), header.minorVersion()],
    fields: withoutUncached(storedFields(received, arrival)),
    receivedAt: arrival.at,
    initialAgeMs: initialAgeOf(received, arrival),
    isFramed:
      header.majorVersion() > 1 || header.hasContentLength() || /chunked/i.test(header.value('transfer-encoding')),
    vary,
    variant: variantOf(vary),
  };
}

/** `head` with the fields of a 304, or of the answer to a HEAD (RFC 9111, 3.2). */
export function freshened(head: Head, header: QHttpResponseHeader, arrival: Arrival, variantOf: VariantOf): Head {
  const received = header.values().flat();
  const added = keepFields(storedFields(received, arrival), (name) => !describesBytes(name));
  const fields = [...keepFields(head.fields, (name) => fieldValue(added, name) === null), ...added];
  // A 304 often lists fewer fields in its Vary than the answer did, and the body still depends on all of them.
  const vary = [...new Set([...head.vary, ...varyOf(fields)])].sort();
  return {
    ...head,
    fields: withoutUncached(fields),
    receivedAt: arrival.at,
    initialAgeMs: initialAgeOf(received, arrival),
    vary,
    variant: variantOf(vary),
  };
}

/** RFC 9111, 4.2.1 and 4.2.2. A max-age or an Expires that makes no sense makes the answer stale. */
function lifetimeOf({ status, fields, receivedAt }: Head, directives: Directives): number {
  if (directives.has('max-age')) return deltaMs(directives.get('max-age')) ?? 0;
  const date = strictDate(fieldValue(fields, 'date'), receivedAt) || receivedAt;
  const expires = combined(fields, 'expires');
  if (expires !== null) return Math.max(0, strictDate(expires, receivedAt) - date || 0);
  if (!mayBeGuessed(status, directives)) return 0;
  const unchangedMs = date - strictDate(fieldValue(fields, 'last-modified'), receivedAt) || 0;
  return Math.min(Math.max(0, unchangedMs) * HEURISTIC_SHARE, LONGEST_HEURISTIC_MS);
}

export function termsOf(head: Head): Terms {
  const directives = directivesOf(head.fields);
  const needsValidation = directives.get('no-cache') === '';
  return {
    lifetimeMs: lifetimeOf(head, directives),
    needsValidation,
    mayBeStale: !needsValidation && !directives.has('must-revalidate'),
    isImmutable: directives.has('immutable') && head.isFramed,
    whileRevalidatingMs: deltaMs(directives.get('stale-while-revalidate')) ?? 0,
    onErrorMs: deltaMs(directives.get('stale-if-error')) ?? 0,
  };
}

/** A clock that was set back must not make an answer younger, or it would stay fresh until the clock had caught up. */
export const ageOf = (head: Head, now: number): number => head.initialAgeMs + Math.abs(now - head.receivedAt);

/** Whether it can answer another request as it has just come. */
export const isFreshOnArrival = (head: Head, terms: Terms): boolean =>
  !terms.needsValidation && terms.lifetimeMs > head.initialAgeMs;

/** The fields that ask whether it is still current (RFC 9111, 4.3.1). */
export function conditionsOf({ fields }: Head): Fields {
  const tag = fieldValue(fields, 'etag');
  const date = fieldValue(fields, 'last-modified');
  return [...(tag ? ['If-None-Match', tag] : []), ...(date ? ['If-Modified-Since', date] : [])];
}

/** Whether it may be stored, and could ever be used. */
export function isWorthStoring(head: Head, terms: Terms): boolean {
  const { status, fields, vary } = head;
  if (vary.includes('*') || !mayStore(status, directivesOf(fields), (name) => fieldValue(fields, name) !== null))
    return false;
  // Only its decoder could tell that such a body was cut, and each 304 would confirm the damage.
  if (!head.isFramed && fieldValue(fields, 'content-encoding') !== null) return false;
  const usableMs = terms.lifetimeMs + terms.whileRevalidatingMs + terms.onErrorMs;
  return (usableMs > 0 && !terms.needsValidation) || conditionsOf(head).length > 0;
}

const opaqueTag = (tag: string | null): string | undefined => tag?.replace(/^W\//, '');

/**
 * Whether a 304 is about this answer (RFC 9111, 4.3.4). Tags are compared weakly, since nginx weakens the tag of a body
 * that it compresses and not that of the 304. One that names no tag can only be about the answer that we asked after.
 */
export function isConfirmedBy({ fields }: Head, header: QHttpResponseHeader): boolean {
  const tag = fieldValue(fields, 'etag');
  return tag === null || !header.hasKey('etag') || opaqueTag(header.value('etag')) === opaqueTag(tag);
}

/** Whether the answer to a HEAD describes this one (RFC 9111, 4.3.5). */
export function isDescribedBy({ head, body }: Stored, header: QHttpResponseHeader): boolean {
  const agrees = (name: string): boolean =>
    !header.hasKey(name) || header.value(name) === fieldValue(head.fields, name);
  const hasLength = !header.hasContentLength() || header.contentLength() === body.length;
  return head.status === 200 && hasLength && agrees('etag') && agrees('last-modified');
}
