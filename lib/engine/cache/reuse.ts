// When a stored answer may be used: RFC 9111, sections 4 and 5.2, with RFC 5861 and RFC 8246. Nothing here does I/O.
import { type Fields, fieldValue } from '../../message/fields.js';
import type { CacheMode } from './options.js';
import { ageOf, directivesOf, type Stored } from './stored.js';
import { combined, deltaMs, namesIn } from './syntax.js';

/** What a request asks of the cache, by its mode and its fields. */
export interface Wish {
  /** `never`: it goes out as it is. `always`: whatever is stored will do, as for fetch's `force-cache`. */
  readonly reuse: 'never' | 'validated' | 'fresh' | 'always';
  readonly mayStore: boolean;
  readonly mayAsk: boolean;
  readonly maxAgeMs: number | null;
  readonly minFreshMs: number | null;
  readonly maxStaleMs: number | null;
  readonly onErrorMs: number;
  readonly range: string | null;
}

const hasName = (fields: Fields, pattern: RegExp): boolean =>
  fields.some((text, at) => at % 2 === 0 && pattern.test(text));

export const PLAIN: Wish = {
  reuse: 'fresh',
  mayStore: true,
  mayAsk: true,
  maxAgeMs: null,
  minFreshMs: null,
  maxStaleMs: null,
  onErrorMs: 0,
  range: null,
};

export function wishOf(fields: Fields, mode: CacheMode): Wish {
  if (mode === 'default' && !hasName(fields, /^(cache-control$|pragma$|range$|if-)/i)) return PLAIN;
  const directives = directivesOf(fields);
  const maxStale = directives.get('max-stale');
  const wantsValidation =
    directives.size > 0 ? directives.has('no-cache') : namesIn(combined(fields, 'pragma')).includes('no-cache');
  let reuse: Wish['reuse'] = wantsValidation ? 'validated' : 'fresh';
  if (mode === 'force-cache' || mode === 'only-if-cached') reuse = 'always';
  // A caller with conditions of its own wants the server's word on them, as in a browser.
  const hasConditions = hasName(fields, /^if-(match|none-match|(un)?modified-since|range)$/i);
  if (mode === 'reload' || hasConditions || directives.has('no-store')) reuse = 'never';
  return {
    reuse,
    mayStore: !directives.has('no-store'),
    mayAsk: mode !== 'only-if-cached' && !directives.has('only-if-cached'),
    maxAgeMs: mode === 'no-cache' ? 0 : deltaMs(directives.get('max-age')),
    minFreshMs: deltaMs(directives.get('min-fresh')),
    maxStaleMs: maxStale === '' ? Infinity : deltaMs(maxStale),
    onErrorMs: deltaMs(directives.get('stale-if-error')) ?? 0,
    range: fieldValue(fields, 'range'),
  };
}

/** Whether an answer that another request is about to get could do for this one. */
export const takesAnothersAnswer = ({ reuse, maxAgeMs }: Wish): boolean =>
  reuse === 'always' || (reuse === 'fresh' && maxAgeMs !== 0);

/** `refresh` is to use it though it is stale, and to validate it meanwhile. */
export type Use = 'hit' | 'stale' | 'refresh' | 'validate';

export function useOf({ head, terms }: Stored, wish: Wish, isSecure: boolean, now: number): Use {
  const ageMs = ageOf(head, now);
  const staleMs = ageMs - terms.lifetimeMs;
  const isFresh = staleMs < 0 && !terms.needsValidation;
  if (wish.reuse === 'always') return isFresh ? 'hit' : 'stale';
  if (wish.reuse !== 'fresh') return 'validate';
  // Over plain HTTP, anyone on the way could pin an answer with `immutable` (RFC 8246, 3).
  const isPinned = isFresh && terms.isImmutable && isSecure;
  if (wish.maxAgeMs !== null && ageMs >= wish.maxAgeMs && !isPinned) return 'validate';
  if (wish.minFreshMs !== null && -staleMs < wish.minFreshMs) return 'validate';
  if (isFresh) return 'hit';
  if (!terms.mayBeStale) return 'validate';
  if (wish.maxStaleMs !== null) return staleMs <= wish.maxStaleMs ? 'stale' : 'validate';
  return wish.maxAgeMs === null && staleMs < terms.whileRevalidatingMs ? 'refresh' : 'validate';
}

/** The statuses that RFC 5861 counts as errors. */
export const isServerError = (status: number): boolean => status === 500 || (status >= 502 && status <= 504);

/** Whether `stale-if-error` lets it stand in for a server that has failed. */
export function mayStandIn({ head, terms }: Stored, wish: Wish, now: number): boolean {
  // A caller that wants the server's word gets a stand-in only by asking for one itself.
  const allowedMs = Math.max(takesAnothersAnswer(wish) ? terms.onErrorMs : 0, wish.onErrorMs);
  return allowedMs > 0 && terms.mayBeStale && ageOf(head, now) - terms.lifetimeMs <= allowedMs;
}
