export const MAX_HEADER_BYTES = 256 * 1024;

export type RawFields = readonly (Buffer | string)[];

export type ParsedFields = Record<string, string | string[] | undefined>;

/** Names and values in turn, in the order and case of the wire where the dispatcher kept them. */
export function rawFieldsOf(raw: unknown, parsed: ParsedFields): RawFields {
  if (Array.isArray(raw) && !raw.some(Array.isArray)) return raw as RawFields;
  return Object.entries(parsed).flatMap(([name, values = []]) =>
    [values].flat().flatMap((value) => [name, `${value}`]),
  );
}

/** The size of the body that follows, or `null` if only its end will tell. */
export function bodyLengthOf(method: string, status: number, fields: RawFields): number | null {
  if (method === 'HEAD' || status === 204 || status === 304) return 0;
  for (let at = 0; at < fields.length; at += 2) if (isContentLength(fields[at])) return toLength(fields[at + 1]);
  return null;
}

const CONTENT_LENGTH = Buffer.from('content-length');
const LOWER_CASE_BIT = 0x20;
const ZERO = 0x30;

// These two read bytes, since making strings of them is a call into Node for each.
function isContentLength(name: Buffer | string): boolean {
  if (typeof name === 'string') return name.toLowerCase() === 'content-length';
  if (name.length !== CONTENT_LENGTH.length) return false;
  for (let at = 0; at < name.length; at++) if ((name[at] | LOWER_CASE_BIT) !== CONTENT_LENGTH[at]) return false;
  return true;
}

function toLength(value: Buffer | string): number | null {
  if (typeof value === 'string') return Number(value) >= 0 ? Number(value) : null;
  let length = 0;
  for (let at = 0; at < value.length && value[at] >= ZERO; at++) length = length * 10 + value[at] - ZERO;
  return length;
}
