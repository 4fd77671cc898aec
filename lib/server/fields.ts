import { validateHeaderValue } from 'node:http';

/** Header fields as Node takes them, by lower-case name. */
export type Fields = Record<string, string | string[] | number>;

/** Merges sets of headers: a later set wins, except that cookies add up. Throws on a value HTTP cannot carry. */
export function mergeFields(...sets: (Headers | undefined)[]): Fields {
  const fields: Fields = Object.create(null);
  const cookies: string[] = [];
  for (const headers of sets) {
    for (const [name, value] of headers ?? []) {
      validateHeaderValue(name, value);
      if (name === 'set-cookie') cookies.push(value);
      else fields[name] = value;
    }
  }
  if (cookies.length > 0) fields['set-cookie'] = cookies;
  // The server chooses the framing. A handler's field that disagreed would make the client misread every later reply.
  delete fields['transfer-encoding'];
  return fields;
}

export function statusHasBody(status: number): boolean {
  return status !== 204 && status !== 304;
}
