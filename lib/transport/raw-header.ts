import { fieldValue } from '../message/fields.js';

export const MAX_HEADER_BYTES = 256 * 1024;

export type RawFields = readonly (Buffer | string)[];

/** The size of the body that follows, or `null` if only its end will tell. */
export function bodyLengthOf(method: string, status: number, fields: RawFields): number | null {
  if (method === 'HEAD' || status === 204 || status === 304) return 0;
  const length = Number(fieldValue(fields.map(String), 'content-length') ?? NaN);
  return length >= 0 ? length : null;
}
