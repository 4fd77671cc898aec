import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { parseCookie, stringifySetCookie } from 'cookie';
import type { QHttpServerRequest } from '../request.js';
import type { QHttpServerResponder } from '../responder.js';
import type { SessionSettings } from './settings.js';

/** A 128-bit id and its SHA-256 HMAC, both in base64url. */
const SIGNED_ID = /^([\w-]{22})\.([\w-]{43})$/;

/** A browser sends one cookie of a name for each path and domain that set it; more than a few is an attack. */
const MAX_CANDIDATES = 8;

export function newSessionId(): string {
  return randomBytes(16).toString('base64url');
}

/** Reads and writes the cookie that carries a session's signed id. */
export class SessionCookie {
  /** The first signs; all verify. */
  secrets: string[] = [];

  readonly #settings: SessionSettings;
  /** The replies under way that renew each id's cookie. Sent late, one would undo a login or a logout. */
  readonly #renewals = new Map<string, Set<QHttpServerResponder>>();

  constructor(settings: SessionSettings) {
    this.#settings = settings;
    // Throws now, rather than at the first login, for a name, path or domain that a cookie cannot have.
    this.#format('', 0);
  }

  /** The ids in a request that one of the secrets has signed. */
  verifiedIds(request: QHttpServerRequest): string[] {
    const pairs = request.incoming.headers.cookie?.split(';') ?? [];
    const values = pairs.flatMap((pair) => parseCookie(pair)[this.#settings.name] ?? []);
    return values.slice(0, MAX_CANDIDATES).flatMap((value) => {
      const [, id, signature] = SIGNED_ID.exec(value) ?? [];
      const isSignedBy = (secret: string): boolean =>
        timingSafeEqual(Buffer.from(this.#sign(id, secret)), Buffer.from(signature));
      return id && this.secrets.some(isSignedBy) ? [id] : [];
    });
  }

  issue(responder: QHttpServerResponder, id: string): void {
    const value = `${id}.${this.#sign(id, this.secrets[0])}`;
    this.#replace(responder, this.#format(value, Math.ceil(this.#settings.timeout / 1000)));
  }

  /** Issues an id again, in a way that `withdrawRenewals` can take back. */
  renew(responder: QHttpServerResponder, id: string): void {
    this.issue(responder, id);
    this.#renewals.set(id, (this.#renewals.get(id) ?? new Set()).add(responder));
    void responder.channel.closed().then(() => this.forgetRenewal(responder, id));
  }

  withdrawRenewals(id: string): void {
    for (const responder of this.#renewals.get(id) ?? []) this.withdraw(responder);
  }

  forgetRenewal(responder: QHttpServerResponder, id: string): void {
    const responders = this.#renewals.get(id);
    if (responders?.delete(responder) && responders.size === 0) this.#renewals.delete(id);
  }

  expire(responder: QHttpServerResponder): void {
    this.#replace(responder, this.#format('', 0));
  }

  /** Takes back a cookie that has not been sent yet. */
  withdraw(responder: QHttpServerResponder): void {
    this.#replace(responder);
  }

  #sign(id: string, secret: string): string {
    return createHmac('sha256', secret).update(`${this.#settings.name}=${id}`).digest('base64url');
  }

  #format(value: string, maxAge: number): string {
    const { name, path, domain, httpOnly, secure, sameSite } = this.#settings;
    return stringifySetCookie({ name, value, maxAge, path, domain, httpOnly, secure, sameSite });
  }

  #replace(responder: QHttpServerResponder, ...lines: string[]): void {
    const headers = responder.headers();
    const others = headers.getSetCookie().filter((line) => !line.startsWith(`${this.#settings.name}=`));
    headers.delete('set-cookie');
    for (const line of [...others, ...lines]) headers.append('set-cookie', line);
  }
}
