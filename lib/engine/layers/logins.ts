import type { Credentials, Origin } from '../../message/origin.js';
import type { QHttpResponseHeader } from '../../message/response-header.js';
import type { Digest, Message } from './digest.js';

export type AuthScheme = 'basic' | 'digest';

/** The `auth` option's user and password. */
export interface HomeLogin {
  readonly credentials: Credentials;
  readonly preemptive: boolean;
}

export interface LoginPolicy {
  /** A 401 or 407 that has no challenge is tried once with Basic, which Qt does not do. */
  readonly guessesBasic?: boolean | undefined;
  /** As with curl's `--location-trusted`, the login for a call's first origin also goes wherever it is redirected. */
  readonly forwardsLogin?: boolean | undefined;
  /** The login for an origin that has no other, be it the first or a redirect's, as from a .netrc. */
  readonly loginFor?: ((origin: Origin) => HomeLogin | null) | undefined;
  /** As in curl, a proxy gets its login as Basic without having asked for it. */
  readonly sendsProxyLoginFirst?: boolean | undefined;
}

/** The login that one request carried. */
export interface Carried {
  readonly credentials: Credentials;
  readonly method: 'basic' | Digest;
}

/** What we know of logging in to one origin or one proxy. */
export class Login {
  credentials: Credentials | null;
  /** How the peer has asked for them. Until it has, they are not sent. */
  method: 'basic' | Digest | null;
  /** Whether the peer has ever offered Digest, and so must not be sent Basic on a guess. */
  knowsDigest = false;

  constructor(credentials: Credentials | null, method: 'basic' | Digest | null = null) {
    this.credentials = credentials;
    this.method = method;
  }

  /** What a request would carry now. */
  get carried(): Carried | null {
    const { credentials, method } = this;
    return credentials && method && { credentials, method };
  }

  /** Whether each request's signature differs, so that none can be foreseen. */
  get usesDigest(): boolean {
    return this.credentials !== null && this.method !== null && this.method !== 'basic';
  }

  /** Takes up the `nextnonce` in the field `name`, if there is one. */
  readInfo(header: QHttpResponseHeader, name: string): void {
    if (this.method === null || this.method === 'basic') return;
    const info = header.allValues(name);
    if (info.length > 0) this.method = this.method.next(info) ?? this.method;
  }

  /** Takes up a challenge. */
  adopt(method: 'basic' | Digest): void {
    const earlier = this.method;
    this.method = method;
    if (method !== 'basic' && earlier !== 'basic' && earlier !== null) method.countOnFrom(earlier);
  }

  authorize(message: Message): string | null {
    const { credentials, method } = this;
    if (!credentials || !method) return null;
    if (method !== 'basic') return method.authorize(credentials, message);
    return `Basic ${Buffer.from(`${credentials.user}:${credentials.password}`).toString('base64')}`;
  }
}

/** A client's logins, each for one origin. */
export class Logins {
  /** Most clients never have one. */
  #byOrigin: Map<string, Login> | null = null;
  readonly #home: HomeLogin | null;

  constructor(home: HomeLogin | null) {
    this.#home = home;
  }

  /** The way that the origin asks for credentials is kept, so new ones go up front. */
  set(origin: Origin, credentials: Credentials | null): void {
    const login = this.kept(origin);
    if (login) login.credentials = credentials;
    else this.keep(origin, new Login(credentials));
  }

  /** `null` if there is nothing to send to `origin`. */
  find(origin: Origin, home: Origin | null): Login | null {
    const login = this.kept(origin);
    if (login || !this.#home || origin.text !== home?.text) return login;
    return new Login(this.#home.credentials, this.#home.preemptive ? 'basic' : null);
  }

  kept(origin: Origin): Login | null {
    return this.#byOrigin?.get(origin.text) ?? null;
  }

  /** For a login that has answered a challenge. */
  keep(origin: Origin, login: Login): void {
    (this.#byOrigin ??= new Map()).set(origin.text, login);
  }
}
