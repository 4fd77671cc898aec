import { randomBytes } from 'node:crypto';
import { checkFunction } from '../../utils/check.js';
import type { QHttpServerRequest } from '../request.js';
import type { QHttpServerResponder } from '../responder.js';
import { SessionCookie } from './cookie.js';
import { RecentMap } from './recent-map.js';
import { type SessionBackend, SessionRecords } from './records.js';
import { RequestSession, type Session, type SessionContext } from './session.js';
import { defaultSessionSettings, resolveSessionSettings, type SessionSettings } from './settings.js';

const MIN_SECRET_BYTES = 32;

/** Keeps data for each client between requests. The client holds only a signed random id, in a cookie. */
export class SessionStore {
  readonly #context: SessionContext;
  /** By responder, or by request if read-only, so that every rule of a request sees the same session. */
  readonly #opened = new WeakMap<object, Promise<Session>>();

  /** Sessions are kept in memory unless you give a `backend`, which also needs `setMacSecret`. */
  constructor(
    settings: { [Key in keyof SessionSettings]?: SessionSettings[Key] | undefined } = {},
    backend?: SessionBackend,
  ) {
    const resolved = resolveSessionSettings(settings);
    if (backend !== undefined) {
      for (const method of ['get', 'set', 'delete'] as const) checkFunction(`backend.${method}`, backend?.[method]);
    }
    this.#context = {
      // Every use of a session writes it, so in memory it is the least recently used that goes.
      records: new SessionRecords(backend ?? new RecentMap<string>(resolved.maxSessions), resolved),
      cookie: new SessionCookie(resolved),
      // Bounded as the sessions are. Once a reset is forgotten, a late write starts a new session.
      replacedAt: new RecentMap(resolved.maxSessions),
      isShared: backend !== undefined,
      settings: resolved,
    };
    // Sessions in memory end with the process, so their secret may too.
    if (!backend) this.setMacSecret(randomBytes(MIN_SECRET_BYTES).toString('hex'));
  }

  /** A new copy of the default settings. */
  static defaultSettings(): SessionSettings {
    return defaultSessionSettings();
  }

  /** Signs cookies with `current`. One signed with a `previous` secret is accepted and signed anew. */
  setMacSecret(current: string, ...previous: string[]): void {
    const secrets = [current, ...previous];
    if (secrets.some((secret) => typeof secret !== 'string' || Buffer.byteLength(secret) < MIN_SECRET_BYTES)) {
      throw new TypeError(
        `A secret must be a string of at least ${MIN_SECRET_BYTES} bytes, such as crypto.randomBytes(32).toString('hex')`,
      );
    }
    this.#context.cookie.secrets = secrets;
  }

  /** Finds the request's session and renews it. Without a `responder`, it is read-only and is not renewed. */
  async session(request: QHttpServerRequest, responder?: QHttpServerResponder): Promise<Session> {
    const { cookie } = this.#context;
    if (cookie.secrets.length === 0) {
      throw new TypeError('A SessionStore with a backend needs a secret that its processes share; call setMacSecret');
    }
    const owner = responder ?? request;
    const session =
      this.#opened.get(owner) ?? new RequestSession(this.#context, responder).open(cookie.verifiedIds(request));
    this.#opened.set(owner, session);
    return session;
  }
}
