import { isPlainObject, refuse } from '../utils/check.js';
import { misuse } from './fault.js';

/** The fields of an outgoing request: names and values in turn, as undici takes them. */
export type Fields = readonly string[];

type HeaderValue = string | number | readonly (string | number)[] | null | undefined;

/** An object, pairs or a `Headers`. An array repeats its field; `null` removes a default. */
export type QHttpHeaders = Record<string, HeaderValue> | Iterable<readonly [string, HeaderValue]>;

/** A user's headers, checked and copied. */
export interface FieldEdits {
  /** In lower case: every field that these edits replace or remove. */
  readonly names: ReadonlySet<string>;
  readonly fields: Fields;
  /** A Content-Length is the body's to send, so it is kept apart. `NaN` if it is no number. */
  readonly contentLength: number | null;
}

/** The transport frames messages and keeps connections itself. */
const TRANSPORT_FIELDS = new Set(['keep-alive', 'transfer-encoding', 'expect', 'content-length']);

export const isToken = (text: string): boolean => /^[!#$%&'*+.^_`|~\w-]+$/.test(text);

export const isFieldValue = (text: string): boolean => !/[^\t\x20-\x7e\x80-\xff]/.test(text);

export const isBearerToken = (token: unknown): token is string =>
  typeof token === 'string' && /^[\x20-\x7e]+$/.test(token);

export function checkMethod(method: unknown): string {
  if (typeof method !== 'string' || !isToken(method)) refuse('The method', 'one word, such as GET', method);
  const problem = 'CONNECT cannot be sent as a request';
  if (method === 'CONNECT') throw misuse(`${problem}; setProxy() makes tunnels`, { problem });
  return method;
}

function checkValue(name: string, value: unknown): string {
  if (typeof value !== 'string' && typeof value !== 'number') refuse(`Header ${name}`, 'a string or a number', value);
  const text = String(value);
  if (isFieldValue(text)) return text;
  const found = /[\r\n]/.test(text) ? 'a line break' : 'a control character, or one outside Latin-1';
  const problem = `Header ${name} holds ${found}`;
  throw misuse(`${problem}; encode it, for example with encodeURIComponent()`, { problem });
}

function pairsOf(headers: unknown): unknown[] {
  if (typeof headers === 'object' && headers !== null && Symbol.iterator in headers) {
    return [...(headers as Iterable<unknown>)];
  }
  return isPlainObject(headers) ? Object.entries(headers) : refuse('headers', 'an object, pairs or Headers', headers);
}

export function readHeaders(headers: unknown): FieldEdits {
  const names = new Set<string>();
  const fields: string[] = [];
  let contentLength: number | null = null;
  for (const pair of pairsOf(headers)) {
    if (!Array.isArray(pair) || pair.length !== 2) refuse('Each entry of headers', 'a [name, value] pair', pair);
    const [name, given] = pair as [unknown, unknown];
    if (typeof name !== 'string') refuse('A header name', 'a string', name);
    // Only its start is shown: a whole "Name: value" line given by mistake may hold a secret.
    if (!isToken(name)) throw new TypeError(`Invalid header name ${JSON.stringify(name.replace(/:.+/s, ':…'))}`);
    if (given === undefined) continue;
    const key = name.toLowerCase();
    names.add(key);
    for (const item of given === null ? [] : [given].flat()) {
      const value = checkValue(name, item);
      if (key === 'upgrade') throw new TypeError('The Upgrade header cannot be sent: the client speaks only HTTP');
      if (key === 'host' && fieldValue(fields, key) !== null) throw new TypeError('A request has only one Host header');
      if (key === 'connection' && !value.split(',').every((option) => isToken(option.trim()))) {
        refuse('Header Connection', 'a list of words, such as close', value);
      }
      if (key === 'content-length') contentLength = /^\s*\d{1,15}\s*$/.test(value) ? Number(value) : NaN;
      if (!TRANSPORT_FIELDS.has(key)) fields.push(name, value);
    }
  }
  return { names, fields, contentLength };
}

/** `authorization: null` means that no login or token is to be sent. */
export const removesAuthorization = (edits: FieldEdits | null): boolean =>
  edits !== null && edits.names.has('authorization') && fieldValue(edits.fields, 'authorization') === null;

export function applyEdits(fields: Fields, edits: FieldEdits): Fields {
  return [...keepFields(fields, (name) => !edits.names.has(name)), ...edits.fields];
}

/** `keep` is given each name in lower case. */
export function keepFields(fields: Fields, keep: (name: string) => boolean): Fields {
  const kept: string[] = [];
  for (let at = 0; at < fields.length; at += 2) {
    if (keep(fields[at].toLowerCase())) kept.push(fields[at], fields[at + 1]);
  }
  return kept;
}

/** Where the first field is whose lower-case name is `key`, or -1. */
export function indexOfField(fields: Fields, key: string): number {
  for (let at = 0; at < fields.length; at += 2) {
    if (fields[at].length === key.length && fields[at].toLowerCase() === key) return at;
  }
  return -1;
}

/** The first value of the field whose lower-case name is `key`. */
export function fieldValue(fields: Fields, key: string): string | null {
  const at = indexOfField(fields, key);
  return at < 0 ? null : fields[at + 1];
}

export function withField(fields: Fields, name: string, value: string): Fields {
  const key = name.toLowerCase();
  return [...keepFields(fields, (other) => other !== key), name, value];
}

export function withDefaultField(fields: Fields, name: string, value: string): Fields {
  return fieldValue(fields, name.toLowerCase()) === null ? [...fields, name, value] : fields;
}

export function toPairs(fields: Fields): [string, string][] {
  return Array.from({ length: fields.length / 2 }, (_, index) => [fields[2 * index], fields[2 * index + 1]]);
}

/** Whether a field, named in lower case, makes a request depend on what is there (RFC 9110, 13.1; RFC 4918, 10.4). */
export const isPrecondition = (name: string): boolean => /^if(-match|-none-match|-(un)?modified-since)?$/.test(name);

/** What may go to another origin. A list of the harmless, since any other field (X-Api-Key) may be a secret. */
export function fieldsForOtherOrigin(fields: Fields, hasBody: boolean, keepsConditions = hasBody): Fields {
  return keepFields(
    fields,
    (name) =>
      /^(user-agent|accept(-.*)?|range|if-range)$/.test(name) ||
      (hasBody && name.startsWith('content-')) ||
      // Without its conditions, a request would overwrite or delete what it was meant to spare.
      (keepsConditions && isPrecondition(name)) ||
      // Without these, a request would be given a stale answer, or a feed from its start.
      (keepsConditions && /^(cache-control|pragma|last-event-id)$/.test(name)),
  );
}
