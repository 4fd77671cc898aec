export type RawFields = readonly (Buffer | string)[];

type ParsedFields = Record<string, string | string[] | undefined>;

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
  for (let at = 0; at < fields.length; at += 2) {
    // The length first, so that no other name is decoded.
    if (fields[at].length !== 'content-length'.length || fields[at].toString().toLowerCase() !== 'content-length')
      continue;
    const length = Number(fields[at + 1].toString());
    return length >= 0 ? length : null;
  }
  return null;
}
