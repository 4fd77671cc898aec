import { isIP } from 'node:net';
import type { Cookie, CookieJar } from 'tough-cookie';
import { makeRoomFor } from './bounded-jar.js';

/** As in browsers: for a name and its value together, and for one attribute's value. */
const MAX_COOKIE_BYTES = 4096;
const MAX_ATTRIBUTE_BYTES = 1024;
/** The last moment that a `Date` can hold. */
const MAX_DATE_MS = 8.64e15;

const DOMAIN_ATTRIBUTE = /;[ \t]*domain[ \t]*=([^;]*)/gi;

export const nameOf = (pair: string): string => pair.slice(0, Math.max(0, pair.indexOf('='))).trim();

/** Cookies from servers are header text, a character for each byte. Wider text, which only the user can have put in, becomes UTF-8. */
export const toHeaderText = (text: string): string =>
  text.replace(/[\u0100-\uffff]+/g, (wide) => Buffer.from(wide).toString('latin1'));

const valueOf = (pair: string): string => pair.slice(pair.indexOf('=') + 1).trim();

/** Stores the Set-Cookie values of one answer from `url`. */
export async function storeCookies(jar: CookieJar, values: string[], url: string): Promise<void> {
  const hostname = new URL(url).hostname.replace(/^\[|\]$/g, '');
  for (const value of values) {
    const [pair, ...attributes] = value.split(';');
    // It would come back with every request, and the server would refuse them all for their size.
    if (nameOf(pair).length + valueOf(pair).length > MAX_COOKIE_BYTES) continue;
    const kept = attributes.filter((attribute) => valueOf(attribute).length <= MAX_ATTRIBUTE_BYTES);
    const cookie = await setCookie(jar, [pair, ...kept].join(';'), url, hostname);
    if (!cookie) continue;
    await fixExpiry(jar, cookie);
    makeRoomFor(cookie, jar);
  }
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
