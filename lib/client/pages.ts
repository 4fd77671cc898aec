import { checkCount, checkFunction, checkKeys, isPlainObject, reader, refuse } from '../utils/check.js';
import { describeTarget, loginsOf } from '../engine/plan.js';
import { QHttpError, type QHttpErrorCode } from '../message/errors.js';
import { parseExactUrl, resolveField } from '../message/exact-url.js';
import { fieldsForOtherOrigin } from '../message/fields.js';
import { safeUrl } from '../message/redact.js';
import type { QHttpResult } from '../message/result.js';
import {
  type Address,
  isUrl,
  keepPairs,
  parseUrl,
  type QHttpQuery,
  readQuery,
  type Target,
  withQuery,
} from '../message/target.js';
import type { ClientSpec } from './client-call.js';
import type { ClientCore } from './core.js';
import { parseLinks } from './links.js';
import { CALL_KEYS, type CallOptions, readCall } from './options.js';

/** A target; or a query, whose keys replace those of the first page's; or nothing, after the last page. */
export type NextPage = string | URL | { query: QHttpQuery } | null | undefined;

export interface PagesOptions extends Omit<CallOptions, 'data' | 'json' | 'to'> {
  /** Says where the page after this one is. Default: its `Link` with `rel=next`. */
  next?: ((page: QHttpResult) => NextPage | PromiseLike<NextPage>) | undefined;
  /** The most pages to fetch. Default: no limit. */
  limit?: number | undefined;
}

const KEYS = ['next', 'limit', ...CALL_KEYS.filter((key) => !['data', 'json', 'to'].includes(key))];

/** Checks its arguments at once, and fetches each page only when it is asked for. */
export function pagesOf(core: ClientCore, target: unknown, options: PagesOptions): AsyncGenerator<QHttpResult, void> {
  checkKeys("pages()'s options", options, KEYS);
  const read = reader(options);
  const next = read('next', checkFunction<PagesOptions['next']>, undefined);
  const limit = read('limit', (name, count) => (count === Infinity ? count : checkCount(name, count)), Infinity);
  return walk(core, keepingLogin(readCall('GET', target, options, core.engine.settings), core), next, limit);
}

/** A call's own `auth` ends with that call, and a listing's must last for all its pages. */
function keepingLogin(spec: ClientSpec, core: ClientCore): ClientSpec {
  const { target, extras } = spec;
  const start = typeof target === 'string' ? core.base : target;
  if (!extras?.auth || !start) return spec;
  const logins = loginsOf(extras.auth, target, start.origin, core.engine.settings);
  return { ...spec, extras: { ...extras, auth: { ...extras.auth, logins } } };
}

async function* walk(
  core: ClientCore,
  first: ClientSpec,
  next: PagesOptions['next'],
  limit: number,
): AsyncGenerator<QHttpResult, void> {
  const host = core.base;
  const start = typeof first.target === 'string' ? host : first.target;
  const errand = start ? { home: (host ?? start).origin, logins: core.loginsFor(start) } : undefined;
  const seen = new Set<string>();
  let { target, query } = first;
  for (let count = 1; count <= limit; count++) {
    const page = await core.read({ ...first, target, query, errand, extras: extrasFor(first, target, host) });
    // Twice the same answer by way of a redirect is a loop too, whatever the links were.
    if (seen.has(page.url)) throw loop(page, page.url);
    seen.add(page.url).add(describeTarget(target, host));
    yield page;
    if (count === limit) return;

    const given = await next?.(page);
    const found = next ? readNext(given, first.target, page, host) : linkedFrom(page);
    if (found === null) return;
    target = found;
    // As in a call's own query, a key that is `null` removes the client's too.
    query = isPlainObject(given) ? new Map([...(first.query ?? []), ...readQuery(given.query)]) : first.query;
    const url = describeTarget(target, host);
    if (seen.has(url)) throw loop(page, url);
    if (page.url.startsWith('https:') && url.startsWith('http:') && !core.engine.settings.allowInsecureRedirects) {
      throw stop(
        'InvalidResponseHeader',
        page,
        'the next page is on plain http; set allowInsecureRedirects to follow it',
      );
    }
  }
}

/** As after a redirect, another origin than the first page's gets none of the secrets that were given for that. */
function extrasFor({ target: first, extras }: ClientSpec, target: Target, base: Address | null): ClientSpec['extras'] {
  const [start, page] = [first, target].map((each) => (typeof each === 'string' ? base : each)?.origin.text);
  if (!extras || page === start) return extras;
  const edits = extras.edits && { ...extras.edits, fields: fieldsForOtherOrigin(extras.edits.fields, false) };
  return { ...extras, edits, auth: extras.auth && { bearer: null, login: null } };
}

function linkedFrom(page: QHttpResult): Address | null {
  const base = parseExactUrl(page.url) ?? undefined;
  const link = page.header
    .allValues('link')
    .flatMap(parseLinks)
    .find(
      ({ relations, anchor }) =>
        relations.includes('next') && (anchor === undefined || parseExactUrl(anchor, base)?.href === base?.href),
    );
  return link ? addressOf(resolveField(link.target, page.url), page) : null;
}

function addressOf(url: URL | null, page: QHttpResult): Address {
  if (!url || !isUrl(url.href)) throw stop('InvalidResponseHeader', page, "the next page's link is no http(s) URL");
  // A login in a link would replace the client's own.
  return { ...parseUrl(url), credentials: null };
}

function readNext(given: NextPage, first: Target, page: QHttpResult, host: Address | null): Target | null {
  // APIs end a listing with an empty link as often as with none.
  if (given == null || given === '') return null;
  if (host && typeof given === 'string' && !isUrl(given) && !given.startsWith('?')) return given;
  if (typeof given === 'string' || given instanceof URL)
    return addressOf(parseExactUrl(String(given), parseExactUrl(page.url) ?? undefined), page);
  if (!isPlainObject(given) || !('query' in given)) refuse("next's result", 'a target, { query } or null', given);
  checkKeys("next's result", given, ['query']);
  const { query } = given;
  const names = new Set(query instanceof URLSearchParams ? query.keys() : Object.keys(Object(query) as object));
  const without = (path: string): string => keepPairs(path, (key) => !names.has(key));
  return withQuery(typeof first === 'string' ? without(first) : { ...first, path: without(first.path) }, query);
}

function loop(page: QHttpResult, url: string): QHttpError {
  return stop('TooManyRedirects', page, `the pages form a loop: ${safeUrl(url)} came before, with the same query`);
}

function stop(code: QHttpErrorCode, page: QHttpResult, what: string): QHttpError {
  const { id, url } = page;
  return new QHttpError(code, `GET ${safeUrl(url)}: ${what}`, {
    id,
    url,
    response: page,
    fault: { outlook: 'hopeless' },
  });
}
