/** The start of a URL or reference up to an IPv6 address's zone, and that zone: `%25eth0`, or `%eth0` as people type it. */
const ZONE = /^(\s*(?:https?:)?\/\/(?:[^/?#]*@)?\[[\da-f:.]+)%(?:25(?!\]))?([\w.~-]+)(?=\])/i;

/**
 * A `URL` that keeps what `URL` loses of a legal address: an apostrophe in the query, which it would escape and so break
 * a signature, and the zone of an IPv6 address, which it refuses. Its query cannot be set.
 */
class ExactUrl extends URL {
  readonly zone: string;
  readonly #search: string;

  constructor(url: URL, search: string, zone: string) {
    super(url.href);
    this.#search = search;
    this.zone = zone;
  }

  static {
    // Defined here since TypeScript declares these as fields of URL, which a class may not replace with accessors.
    const inherited = (url: URL, name: string): string => Reflect.get(URL.prototype, name, url) as string;
    const zoned = (text: string, zone: string): string => (zone ? text.replace(']', `%25${zone}]`) : text);
    Object.defineProperties(this.prototype, {
      search: {
        get(this: ExactUrl): string {
          return this.#search;
        },
      },
      origin: {
        get(this: ExactUrl): string {
          return zoned(inherited(this, 'origin'), this.zone);
        },
      },
      href: {
        get(this: ExactUrl): string {
          return zoned(inherited(this, 'href'), this.zone).replace(/(?<=^[^?#]*)\?[^#]*/, () => this.#search);
        },
      },
    });
  }

  override toString(): string {
    return this.href;
  }

  override toJSON(): string {
    return this.href;
  }
}

/** The zone of `url`'s IPv6 address, or `''`. */
export const zoneOf = (url: URL): string => (url instanceof ExactUrl ? url.zone : '');

/** As `new URL(text, base)`, but every legal character is kept. Gives `null` if `text` is not valid. */
export function parseExactUrl(text: string, base?: URL): URL | null {
  let zone = ZONE.exec(text)?.[2] ?? '';
  const plain = zone ? text.replace(ZONE, '$1') : text;
  const plainBase = base?.href.replace(ZONE, '$1');
  if (!URL.canParse(plain, plainBase)) return null;
  const url = new URL(plain, plainBase);
  // A server cannot know what we call the link that it is on, so its own address is on the same one.
  if (base && url.hostname === base.hostname) zone ||= zoneOf(base);
  const query = /^[^?#]*(\?[^#]*)/.exec(plain)?.[1] ?? (url.search && base?.search);
  // Only the queries of http: and its like have their apostrophes escaped. The `#` keeps spaces at the end.
  const end = plain.includes('#') ? '#' : '';
  const search = query ? new URL(`other:/${query}${end}`).search || '?' : '';
  return zone || search !== url.search ? new ExactUrl(url, search, zone) : url;
}

/** Resolves a field's reference, such as a Location. Servers put raw UTF-8 there; escaped byte by byte, any encoding means the same. */
export function resolveField(reference: string, base: string): URL | null {
  const escaped = reference.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
  return parseExactUrl(escaped, parseExactUrl(base) ?? undefined);
}
