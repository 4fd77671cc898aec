import { checkString } from '../utils/check.js';
import type { QNetworkProxy } from './network-proxy.js';
import { type Credentials, type Origin, toCredentials } from './origin.js';
import { type ProxyServer, toNetworkProxy } from './proxy-server.js';

/** A server's or a proxy's demand for a login, which a front may answer at once or late. */
export interface LoginQuestion {
  readonly origin: Origin;
  /** Set if it is a proxy that asks. */
  readonly proxy: ProxyServer | null;
  readonly realm: string;
  /** Those that were refused, if any. */
  readonly current: Credentials | null;
  /** Whether a person should be asked now. Another call may have logged in since the question was put. */
  isOpen(): boolean;
}

/** The signals that carry login questions. */
interface LoginSignals {
  emit(name: 'authenticationRequired', hostname: string, port: number, authenticator: QAuthenticator): unknown;
  emit(name: 'proxyAuthenticationRequired', proxy: QNetworkProxy, authenticator: QAuthenticator): unknown;
}

/** Carries a login question to a listener, and the answer back. */
export class QAuthenticator {
  #realm = '';
  #user = '';
  #password = '';
  #waits: PromiseLike<unknown>[] = [];
  #open = true;

  /** @internal Emits `question`, waits for any promises that listeners leave, and gives the credentials that are set. */
  static async ask(question: LoginQuestion, signals: LoginSignals): Promise<Credentials | null> {
    if (!question.isOpen()) return null;
    const { origin, proxy, realm, current } = question;
    const authenticator = new QAuthenticator();
    authenticator.#realm = realm;
    authenticator.#user = current?.user ?? '';
    authenticator.#password = current?.password ?? '';
    try {
      if (proxy) signals.emit('proxyAuthenticationRequired', toNetworkProxy(proxy), authenticator);
      else signals.emit('authenticationRequired', origin.hostname, origin.port, authenticator);
      while (authenticator.#waits.length > 0) await Promise.all(authenticator.#waits.splice(0));
    } finally {
      authenticator.#open = false;
    }
    return toCredentials(authenticator.#user, authenticator.#password);
  }

  /** The name that the server gives to what it protects. */
  realm(): string {
    return this.#realm;
  }

  user(): string {
    return this.#user;
  }

  password(): string {
    return this.#password;
  }

  setUser(user: string): void {
    this.#checkOpen('setUser');
    this.#user = checkString('user', user);
  }

  setPassword(password: string): void {
    this.#checkOpen('setPassword');
    this.#password = checkString('password', password);
  }

  /** Keeps the question open until `promise` settles, for a listener that must ask a person. */
  waitUntil(promise: PromiseLike<unknown>): void {
    this.#checkOpen('waitUntil');
    this.#waits.push(promise);
  }

  #checkOpen(method: string): void {
    if (this.#open) return;
    throw new TypeError(
      `${method}() came after the listener returned. To answer later, call this inside the listener: ` +
        'authenticator.waitUntil(askUser().then(({ user, password }) => { … }))',
    );
  }
}
