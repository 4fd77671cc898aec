import { checkString } from '../utils/check.js';
import { type Credentials, toCredentials } from './origin.js';

/** Carries a login question to a listener, and the answer back. */
export class QAuthenticator {
  #realm = '';
  #user = '';
  #password = '';
  #waits: PromiseLike<unknown>[] = [];
  #open = true;

  /** @internal Calls `ask` and any promises it leaves, then gives the credentials that are set. */
  static async collect(
    realm: string,
    current: Credentials | null,
    ask: (authenticator: QAuthenticator) => void,
  ): Promise<Credentials | null> {
    const authenticator = new QAuthenticator();
    authenticator.#realm = realm;
    authenticator.#user = current?.user ?? '';
    authenticator.#password = current?.password ?? '';
    try {
      ask(authenticator);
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
