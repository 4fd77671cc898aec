import { checkString } from '../../utils/check.js';

/** Spells a prefix with one leading slash and no trailing one, so that `static/` and `/static` are the same. */
export function normalizePrefix(prefix: string): string {
  const segments = checkString('The prefix', prefix).split('/').filter(Boolean);
  return segments.map((segment) => `/${segment}`).join('');
}

/** What follows a prefix: `''`, or a path that starts with a slash. `undefined` if the path lies elsewhere. */
export function pathBelow(prefix: string, path: string): string | undefined {
  return path === prefix || path.startsWith(`${prefix}/`) ? path.slice(prefix.length) : undefined;
}
