import type { QHttpOptions } from '../engine/options.js';
import { QHttp } from '../queue/qhttp.js';
import { Emitter } from '../signals/emitter.js';
import { Logins } from './logins.js';
import type { Settings } from './options.js';
import type { DownloadManagerSignals } from './types.js';

/** Room for the clients of a few more origins than are in use at once. */
const SPARE_CLIENTS = 8;
const SHARED_CLIENTS = 64;

let sharedPool: ClientPool | undefined;

export interface Lease {
  readonly http: QHttp;
  /** Gives the client back, once its command has finished. */
  release(): void;
}

/** Lends out clients, one for each request in flight, and keeps them with their connections for the next. */
export class ClientPool {
  readonly #options: QHttpOptions;
  readonly #maxIdle: number;
  readonly #signals: Emitter<DownloadManagerSignals>;
  readonly #logins = new Logins();
  /** The one used last comes last. */
  readonly #idle: { key: string; http: QHttp }[] = [];
  #isDestroyed = false;

  private constructor(options: QHttpOptions, maxIdle: number, signals: Emitter<DownloadManagerSignals>) {
    this.#options = { ...options };
    this.#maxIdle = maxIdle;
    this.#signals = signals;
  }

  /** A manager's own pool, or the one that lets a loop over `download()` keep its connection. */
  static for(settings: Settings, signals: Emitter<DownloadManagerSignals>): ClientPool {
    const { client, sharesClients, concurrency, segments } = settings;
    if (sharesClients) return (sharedPool ??= new ClientPool(client, SHARED_CLIENTS, new Emitter()));
    return new ClientPool(client, concurrency * segments + SPARE_CLIENTS, signals);
  }

  /** A client for `url` whose headers and login are bound to the origin of `home`, the download's first URL. */
  async lease(home: URL, url: URL): Promise<Lease> {
    if (this.#options.cookieJar === true) {
      // `true` would give each client a jar of its own.
      const { CookieJar } = await import('tough-cookie');
      if (this.#options.cookieJar === true) this.#options.cookieJar = new CookieJar();
    }
    // A client remembers the login in a URL, which another download must not inherit.
    const key = `${home.origin} ${url.username}:${url.password}@${url.origin}`;
    const index = this.#idle.findLastIndex((idle) => idle.key === key);
    const http = index < 0 ? this.#create(home) : this.#idle.splice(index, 1)[0].http;
    return { http, release: () => this.#keep(key, http) };
  }

  destroy(): void {
    if (this === sharedPool) return;
    this.#isDestroyed = true;
    for (const { http } of this.#idle.splice(0)) http.destroy();
  }

  #keep(key: string, http: QHttp): void {
    if (this.#isDestroyed) return http.destroy();
    if (this.#idle.push({ key, http }) > this.#maxIdle) this.#idle.shift()?.http.destroy();
  }

  #create(home: URL): QHttp {
    const http = new QHttp(home.origin, this.#options);
    const signals = this.#signals;
    http.on('authenticationRequired', (host, port, authenticator) =>
      this.#logins.answer(`${host}:${port}`, authenticator, (question) =>
        signals.emit('authenticationRequired', host, port, question),
      ),
    );
    http.on('proxyAuthenticationRequired', (proxy, authenticator) =>
      this.#logins.answer(`proxy ${proxy.hostName()}:${proxy.port()}`, authenticator, (question) =>
        signals.emit('proxyAuthenticationRequired', proxy, question),
      ),
    );
    return http;
  }
}
