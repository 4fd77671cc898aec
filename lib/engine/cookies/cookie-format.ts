import { isIP, isIPv6 } from 'node:net';
import { domainToASCII } from 'node:url';
import type { Cookie, CookieJar } from 'tough-cookie';
import { byteLines, SkippedLines, type TextFile } from '../../utils/text-file.js';
import { importToughCookie } from '../../utils/packages.js';
import { toHeaderText } from './store-cookies.js';

const HEADING = '# Netscape HTTP Cookie File\n# Written by qhttp-ts. It may hold logins: keep it private.\n\n';
const HTTP_ONLY = '#HttpOnly_';
const FIELDS = 'domain, subdomains, path, secure, expiry, name, value';
/** The last second that a `Date` can hold. */
const MAX_SECONDS = 8.64e12;
const FLAG = /^(true|false)$/i;
const CONTROL = /[^\t\x20-\x7e\x80-\uffff]/;

interface CookieFields {
  domain: string;
  hostOnly: boolean;
  path: string;
  secure: boolean;
  httpOnly: boolean;
  expires: Date | 'Infinity';
  key: string;
  value: string;
}

/** Puts the cookies of a cookies.txt in `jar`, but for those that have expired. `warn` hears of skipped lines. */
export async function parseCookies(file: TextFile, jar: CookieJar, warn: (text: string) => void): Promise<void> {
  const { Cookie } = await importToughCookie();
  const now = new Date();
  const skipped = new SkippedLines(file.name);
  let hasCookie = false;
  for (const { number, text } of byteLines(file)) {
    const fields = parseLine(text);
    if (typeof fields === 'string') skipped.note(number, fields);
    if (fields === null || typeof fields === 'string') continue;
    hasCookie = true;
    if (fields.expires !== 'Infinity' && fields.expires <= now) continue;
    // Not `setCookie`, which judges what a server may set: these were accepted once already.
    await jar.store.putCookie(new Cookie({ ...fields, creation: now }));
  }
  skipped.report(hasCookie, warn);
}

/** The cookies of `jar` that have not expired, as a cookies.txt. */
export async function formatCookies(jar: CookieJar): Promise<Buffer> {
  const cookies = await jar.store.getAllCookies();
  const now = Date.now();
  const lines = cookies.filter((cookie) => expiryMs(cookie) > now).map(formatLine);
  return Buffer.from(HEADING + lines.join(''), 'latin1');
}

/** Gives `null` for a comment, and for a bad line what is wrong with it. */
function parseLine(text: string): CookieFields | string | null {
  let line = text.trimStart();
  const httpOnly = line.slice(0, HTTP_ONLY.length).toLowerCase() === HTTP_ONLY.toLowerCase();
  if (httpOnly) line = line.slice(HTTP_ONLY.length);
  else if (line === '' || line.startsWith('#')) return null;
  if (/^(\{|\[\s*(["{\]]|$))/.test(line)) return 'this is JSON; export the cookies in Netscape format';
  if (CONTROL.test(line)) return 'a cookie cannot hold a control character';

  const fields = splitFields(line);
  // An editor that strips the ends of lines takes the tab before an empty value, so six fields will do.
  if (fields.length < 6) return `expected 7 fields with tabs between them (${FIELDS}); found ${fields.length}`;
  const [host, subdomains, path, secure, expiry, key, value = ''] = fields;
  const domain = parseDomain(host);
  const expires = parseExpiry(expiry);
  if (!domain) return 'the domain (field 1) is not a host name or an address';
  if (!FLAG.test(subdomains)) return 'subdomains (field 2) must be TRUE or FALSE';
  if (path !== '' && !path.startsWith('/')) return 'the path (field 3) must start with /';
  if (!FLAG.test(secure)) return 'secure (field 4) must be TRUE or FALSE';
  if (!expires) return 'the expiry (field 5) must be seconds since 1970, or 0 for a session cookie';
  if (/[;=]/.test(key)) return 'the name (field 6) cannot hold ; or =';
  return {
    domain,
    hostOnly: !isTrue(subdomains),
    path: path || '/',
    secure: isTrue(secure),
    httpOnly,
    expires,
    key,
    value,
  };
}

function splitFields(line: string): string[] {
  // Tabs become spaces when a file is pasted from a terminal or a web page.
  const separator = line.includes('\t') ? /\t/g : / +/g;
  const fields: string[] = [];
  let start = 0;
  for (let match; fields.length < 6 && (match = separator.exec(line)); start = separator.lastIndex) {
    fields.push(line.slice(start, match.index));
  }
  return [...fields, line.slice(start)].map(trimBlanks);
}

/** Not `trim`, which would also take the byte A0 that ends `à` in UTF-8. */
function trimBlanks(text: string): string {
  let end = text.length;
  while (end > 0 && ' \t'.includes(text[end - 1])) end--;
  return text.slice(0, end).replace(/^[ \t]+/, '');
}

/** The host as a jar spells it, or '' if it is none. */
function parseDomain(field: string): string {
  // Punycode takes quadratic time, and no host name is this long.
  if (field.length > 1024) return '';
  const domain = Buffer.from(field, 'latin1').toString().replace(/^\./, '');
  // wget adds the port, but cookies are not kept apart by port (RFC 6265, 8.5).
  const host = isIPv6(domain) ? domain : domain.replace(/:\d{1,5}$/, '');
  if (/[/?#\\]/.test(host)) return '';
  return domainToASCII(isIPv6(host) ? `[${host}]` : host)
    .replace(/^\[(.*)\]$/, '$1')
    .replace(/\.$/, '');
}

function isTrue(flag: string): boolean {
  return flag.toLowerCase() === 'true';
}

function parseExpiry(field: string): Date | 'Infinity' | null {
  // For a session cookie, Python writes nothing and browser drivers write -1. Extensions write fractions.
  if (field === '' || field === '-1') return 'Infinity';
  if (!/^\d+(\.\d+)?$/.test(field)) return null;
  const seconds = Math.min(Number(field), MAX_SECONDS);
  return seconds === 0 ? 'Infinity' : new Date(seconds * 1000);
}

/** `Infinity` for a session cookie. */
function expiryMs(cookie: Cookie): number {
  // Left alone, tough-cookie counts Max-Age from the last use, so that each request would prolong it.
  return cookie.expiryTime(cookie.creation instanceof Date ? cookie.creation : undefined) ?? Infinity;
}

function formatLine(cookie: Cookie): string {
  const expiresAt = expiryMs(cookie);
  const hasSubdomains = cookie.hostOnly === false && !isIP(cookie.domain ?? '');
  const fields = [
    `${cookie.httpOnly ? HTTP_ONLY : ''}${hasSubdomains ? '.' : ''}${cookie.domain}`,
    hasSubdomains ? 'TRUE' : 'FALSE',
    cookie.path ?? '/',
    cookie.secure ? 'TRUE' : 'FALSE',
    String(expiresAt === Infinity ? 0 : Math.min(Math.ceil(expiresAt / 1000), MAX_SECONDS)),
    cookie.key,
    cookie.value,
  ];
  // The format has no escapes: written out, such a cookie would forge fields or lines of its own.
  if (fields.slice(0, -1).join('').includes('\t') || CONTROL.test(fields.join(''))) return '';
  return `${fields.map(toHeaderText).join('\t')}\n`;
}
