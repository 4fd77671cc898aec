import { isIP } from 'node:net';
import type { Cookie, CookieJar } from 'tough-cookie';

/** As in Chromium and Firefox. RFC 6265 (6.1) asks for room for 50, and for 3,000 in all. */
const MAX_PER_DOMAIN = 180;
const MAX_IN_ALL = 3000;
/** The last moment that a `Date` can hold. */
const MAX_DATE_MS = 8.64e15;

const DOMAIN_ATTRIBUTE = /;[ \t]*domain[ \t]*=([^;]*)/gi;

const ownJars = new WeakSet<CookieJar>();

/** Marks a jar that we made, which servers may not fill without end. A user's jar is theirs to bound. */
export function bounded(jar: CookieJar): CookieJar {
  ownJars.add(jar);
  return jar;
}

/** Stores the Set-Cookie values of one answer from `url`, whose host is `hostname`. */
export async function storeCookies(jar: CookieJar, values: string[], url: string, hostname: string): Promise<void> {
  const before = ownJars.has(jar) ? await jar.store.getAllCookies() : null;
  for (const value of values) {
    const cookie = await setCookie(jar, value, url, hostname);
    if (cookie) await fixExpiry(jar, cookie);
  }
  if (before) await evict(jar, before);
}

/**
 * A Domain that is the host itself makes a host-only cookie if the host is an address or a public suffix (RFC 6265, 5.3,
 * step 5). tough-cookie lets an address's cookie go to subdomains, and drops that of a suffix such as `intranet`.
 */
async function setCookie(jar: CookieJar, value: string, url: string, hostname: string): Promise<Cookie | undefined> {
  const set = (text: string): Promise<Cookie | undefined> => jar.setCookie(text, url, { ignoreError: true });
  const domain = [...value.matchAll(DOMAIN_ATTRIBUTE)].at(-1)?.[1].trim().toLowerCase();
  // A `__Host-` cookie that names any Domain must be refused.
  if (domain?.replace(/^[.[]|\]$/g, '') !== hostname || /^__Host-/i.test(value)) return set(value);
  return (isIP(hostname) ? undefined : await set(value)) ?? set(value.replace(DOMAIN_ATTRIBUTE, ''));
}

/** Max-Age counts from the cookie's arrival (RFC 6265, 5.2.2). tough-cookie counts it from the last use. */
async function fixExpiry({ store }: CookieJar, cookie: Cookie): Promise<void> {
  if (typeof cookie.maxAge !== 'number' || cookie.maxAge <= 0) return;
  cookie.expires = new Date(Math.min(Date.now() + cookie.maxAge * 1000, MAX_DATE_MS));
  cookie.maxAge = null;
  // With a callback, which is the only form that a jar asks of its store.
  await new Promise<void>((resolve, reject) => {
    store.updateCookie(cookie, cookie, (error) => (error ? reject(error) : resolve()));
  });
}

const timeOf = (date: Cookie['creation']): number => (date instanceof Date ? date.getTime() : 0);

function countByDomain(cookies: Cookie[]): Map<string | null, number> {
  const counts = new Map<string | null, number>();
  for (const { domain } of cookies) counts.set(domain, (counts.get(domain) ?? 0) + 1);
  return counts;
}

/**
 * Drops expired cookies, then those unused for longest (RFC 6265, 5.3). What was over a limit `before`, as a file may be,
 * only stops growing.
 */
async function evict({ store }: CookieJar, before: Cookie[]): Promise<void> {
  const cookies = await store.getAllCookies();
  if (cookies.length <= Math.max(MAX_PER_DOMAIN, before.length)) return;
  const now = Date.now();
  const rank = (cookie: Cookie): number =>
    (cookie.expiryTime() ?? Infinity) <= now ? 0 : timeOf(cookie.lastAccessed ?? cookie.creation);
  // The store lists them oldest first, which settles ties.
  cookies.sort((a, b) => rank(a) - rank(b));
  const [counts, countsBefore] = [countByDomain(cookies), countByDomain(before)];
  const dropped = new Set<Cookie>();
  for (const cookie of cookies) {
    const count = counts.get(cookie.domain) ?? 0;
    if (count <= Math.max(MAX_PER_DOMAIN, countsBefore.get(cookie.domain) ?? 0)) continue;
    counts.set(cookie.domain, count - 1);
    dropped.add(cookie);
  }
  for (const cookie of cookies) {
    if (cookies.length - dropped.size > Math.max(MAX_IN_ALL, before.length)) dropped.add(cookie);
  }
  for (const { domain, path, key } of dropped) await store.removeCookie(domain, path, key);
}
