import { hash } from 'node:crypto';
import type { Fields } from '../../message/fields.js';
import { combined, membersOf } from './syntax.js';

/** Where an answer is stored. No store may write either part down: `id` is also what its answer is encrypted with. */
export interface Key {
  /** As the caller asked for it. All answers for one URL are deleted together, whoever they are for. */
  readonly url: string;
  /** A hash of the request's target, its secrets and its way to the server. */
  readonly id: string;
}

export const digest = (text: string): string => hash('sha256', text);

/** Writes alike the values that RFC 9111 (4.1) lets match. */
function normalised(name: string, value: string | null): string[] | null {
  if (value === null) return null;
  if (!/^accept-(language|encoding|charset)$/.test(name)) return membersOf(value);
  // In these, weights give the order, and neither case nor blanks mean anything.
  return membersOf(value.toLowerCase().replace(/[ \t]/g, '')).sort();
}

/** A hash of the values that a request has for the fields `vary`. */
export function variantOf(vary: readonly string[], fields: Fields): string {
  if (vary.length === 0) return '';
  return digest(JSON.stringify(vary.map((name) => [name, normalised(name, combined(fields, name))])));
}
