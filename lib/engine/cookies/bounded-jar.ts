import type { Callback, Cookie, CookieJar, ErrorCallback } from 'tough-cookie';

/** As in Chromium and Firefox. RFC 6265 (6.1) asks for room for 50, and for 3,000 in all. */
const MAX_PER_DOMAIN = 180;
const MAX_IN_ALL = 3000;

type ToughCookie = Pick<typeof import('tough-cookie'), 'CookieJar' | 'MemoryCookieStore'>;

const expiryOf = (cookie: Cookie): number => cookie.expiryTime() ?? Infinity;

const trimmers = new WeakMap<CookieJar, (cookie: Cookie) => void>();

/**
 * Call it when a server has set `cookie`. In a full jar of ours a new cookie replaces one, so a jar that a file or its
 * user has filled past a limit only stops growing. A jar that the user made is theirs to bound.
 */
export const makeRoomFor = (cookie: Cookie, jar: CookieJar): void => trimmers.get(jar)?.(cookie);

/** A jar that servers cannot fill without end, and whose cost for one cookie does not grow with those of other hosts. */
export function boundedJar({ CookieJar, MemoryCookieStore }: ToughCookie): CookieJar {
  /** The cookies that have replaced none, and that no room has been made for. */
  const newcomers = new WeakSet<Cookie>();
  /** Every cookie in the store, with the number of its last use. The one unused for longest comes first. */
  const uses = new Map<Cookie, number>();
  let lastUse = 0;
  /** No cookie expires before this, so until then none need be searched for. */
  let firstExpiry = Infinity;

  // Each method takes a callback or gives a promise, and leaves that to the method that it overrides.
  class BoundedStore extends MemoryCookieStore {
    override findCookies(
      domain: string,
      path: string,
      special?: boolean,
      done?: Callback<Cookie[]>,
    ): Promise<Cookie[]> {
      super.findCookies(domain, path, special, (_error, found) => found?.forEach(touch));
      return super.findCookies(domain, path, special, done) as never;
    }

    override putCookie(cookie: Cookie, done?: ErrorCallback): Promise<void> {
      const { domain, path, key } = cookie;
      if (domain === null || path === null) return super.putCookie(cookie, done as ErrorCallback) as never;
      // This is how a server deletes a cookie, which must not cost another its place.
      if (expiryOf(cookie) <= Date.now()) return this.removeCookie(domain, path, key, done);
      if (!uses.delete(this.idx[domain]?.[path]?.[key])) newcomers.add(cookie);
      touch(cookie);
      firstExpiry = Math.min(firstExpiry, expiryOf(cookie));
      return super.putCookie(cookie, done as ErrorCallback) as never;
    }

    /** tough-cookie keeps the emptied entries of a path and a domain for ever, and walks the former at each request. */
    override removeCookie(domain: string, path: string, key: string, done?: ErrorCallback): Promise<void> {
      const paths = this.idx[domain];
      if (uses.delete(paths?.[path]?.[key]) && Object.keys(paths[path]).length === 1) {
        delete paths[path];
        if (Object.keys(paths).length === 0) delete this.idx[domain];
      }
      return super.removeCookie(domain, path, key, done as ErrorCallback) as never;
    }

    override removeCookies(domain: string, path: string, done?: ErrorCallback): Promise<void> {
      for (const cookie of cookiesOf(domain)) if (!path || cookie.path === path) drop(cookie);
      return super.removeCookies(domain, path, done as ErrorCallback) as never;
    }

    override removeAllCookies(done?: ErrorCallback): Promise<void> {
      uses.clear();
      return super.removeAllCookies(done as ErrorCallback) as never;
    }
  }

  const store = new BoundedStore();
  const cookiesOf = (domain: string): Cookie[] => Object.values(store.idx[domain] ?? {}).flatMap(Object.values<Cookie>);

  function touch(cookie: Cookie): void {
    uses.delete(cookie);
    uses.set(cookie, ++lastUse);
  }

  function drop(cookie: Cookie): void {
    void store.removeCookie(cookie.domain as string, cookie.path as string, cookie.key);
    // The user may have changed its name or path since it was put in.
    uses.delete(cookie);
  }

  /** Drops expired cookies, or else the one unused for longest (RFC 6265, 5.3). */
  function trim(added: Cookie): void {
    if (!newcomers.delete(added)) return;
    const own = cookiesOf(added.domain as string);
    if (own.length > MAX_PER_DOMAIN) {
      const rank = (cookie: Cookie): number => (expiryOf(cookie) <= Date.now() ? 0 : (uses.get(cookie) ?? 0));
      drop(own.reduce((oldest, cookie) => (rank(cookie) < rank(oldest) ? cookie : oldest)));
    } else if (uses.size > MAX_IN_ALL && !dropExpired()) {
      const [oldest] = uses.keys();
      drop(oldest);
    }
  }

  /** Gives whether there was any. */
  function dropExpired(): boolean {
    const [now, { size }] = [Date.now(), uses];
    if (now < firstExpiry) return false;
    firstExpiry = Infinity;
    for (const cookie of uses.keys()) {
      if (expiryOf(cookie) <= now) drop(cookie);
      else firstExpiry = Math.min(firstExpiry, expiryOf(cookie));
    }
    return uses.size < size;
  }

  const jar = new CookieJar(store);
  trimmers.set(jar, trim);
  return jar;
}
