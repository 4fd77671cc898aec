import type * as http from 'node:http';
import type * as https from 'node:https';
import { checkFunction } from '../utils/check.js';
import { andThen, checkTimeLimit, isRecord, misuse } from './check.js';
import { Endpoint } from './endpoint.js';
import type { Service } from './exchange.js';
import type { AfterRequestHandler, Handler, Reply } from './handler.js';
import { resolveLimits, type Limits } from './limits.js';
import type { QHttpServerRequest } from './request.js';
import type { QHttpServerResponder } from './responder.js';
import { QHttpServerRouter } from './routing/router.js';
import type { HttpUpgradeRouter, UpgradeHandler } from './routing/upgrade.js';

/** An HTTP and HTTPS server: a router that listens on any number of ports. Signals: `headersParsed`, `error`. */
export class QHttpServer extends QHttpServerRouter {
  readonly #hooks: AfterRequestHandler[] = [];
  readonly #service: Service;
  readonly #endpoints: Endpoint[] = [];
  readonly #opening = new Set<Promise<unknown>>();
  readonly #closing = new Set<Endpoint>();
  #missingHandler: Handler | undefined;
  #upgradeHandler: UpgradeHandler | undefined;

  constructor(limits: { [Key in keyof Limits]?: Limits[Key] | undefined } = {}) {
    super();
    this.#service = {
      limits: resolveLimits(limits),
      hooks: this.#hooks,
      answer: (request, responder) => this.#answer(request, responder),
      report: (error, request) => this.#report(error, request),
    };
  }

  /** The router that holds the rules, which is the server itself. */
  router(): QHttpServerRouter {
    return this;
  }

  /** Adds a hook for every returned reply and the default 404. Hooks are awaited in the order added. */
  addAfterRequestHandler(hook: AfterRequestHandler): void {
    this.#hooks.push(checkFunction('The hook', hook));
  }

  /** Sets the handler for requests that no rule takes. */
  setMissingHandler(handler: Handler): void {
    this.#missingHandler = checkFunction('The missing handler', handler);
  }

  /** Goes back to the default for requests that no rule takes: an empty 404. */
  clearMissingHandler(): void {
    this.#missingHandler = undefined;
  }

  /** Gives `router` the requests to upgrade to anything but h2c. With `null`, the default, all are ordinary requests. */
  setUpgradeHandler(router: HttpUpgradeRouter | null): void {
    if (router !== null && typeof router?.handleUpgrade !== 'function') {
      misuse('The upgrade handler', 'an HttpUpgradeRouter or null', router);
    }
    this.#upgradeHandler = router ? (request, head) => router.handleUpgrade(this.#announce(request), head) : undefined;
    for (const endpoint of this.#endpoints) endpoint.setUpgradeHandler(this.#upgradeHandler);
  }

  /**
   * Listens on one more port, by default a free one on loopback, and resolves to it. With `tls`, it speaks HTTPS.
   * Rejects with Node's error, such as `EADDRINUSE`.
   */
  async listen(host = '127.0.0.1', port = 0, tls?: https.ServerOptions): Promise<number> {
    // Node takes an empty host for every interface, which an unset variable should not bring about.
    if (typeof host !== 'string' || host === '') misuse('The host', 'an address, as in listen(host, port)', host);
    if (tls !== undefined && !isRecord(tls)) misuse('tls', 'an object with a key and a cert', tls);
    const opening = Endpoint.listen(this.#service, host, port, tls).then((endpoint) => {
      this.#adopt(endpoint);
      return endpoint.port() ?? port;
    });
    this.#opening.add(opening);
    return opening.finally(() => this.#opening.delete(opening));
  }

  /** Serves the requests of a Node server, which keeps its own header and time limits. `close` stops it too. */
  bind(server: http.Server | https.Server): void {
    if (typeof server?.closeAllConnections !== 'function') misuse('The server', 'an http or https Server', server);
    if (!this.#endpoints.some((endpoint) => endpoint.server === server)) {
      this.#adopt(new Endpoint(server, this.#service));
    }
  }

  /** The ports that are being listened on, in the order they were added. */
  serverPorts(): number[] {
    return this.#endpoints.flatMap((endpoint) => endpoint.port() ?? []);
  }

  /** Stops listening, gives replies under way `grace` milliseconds to finish, and cuts what is then still open. */
  async close(grace = 5000): Promise<void> {
    checkTimeLimit('grace', grace);
    if (this.#opening.size > 0) await Promise.allSettled(this.#opening);
    // Those that an earlier call is closing are included, so that a shorter grace can hurry them.
    for (const endpoint of this.#endpoints.splice(0)) this.#closing.add(endpoint);
    const closing = [...this.#closing];
    await Promise.all(closing.map((endpoint) => endpoint.close(grace)));
    for (const endpoint of closing) this.#closing.delete(endpoint);
  }

  #adopt(endpoint: Endpoint): void {
    endpoint.setUpgradeHandler(this.#upgradeHandler);
    this.#endpoints.push(endpoint);
  }

  #announce(request: QHttpServerRequest): QHttpServerRequest {
    // Throws for a path that cannot be decoded, so that no listener or rule meets one.
    request.path();
    this.emit('headersParsed', request);
    return request;
  }

  #answer(request: QHttpServerRequest, responder: QHttpServerResponder): Reply | Promise<Reply> {
    return andThen<Reply>(this.handleRequest(this.#announce(request), responder), (reply) => {
      const missingHandler = this.#missingHandler;
      if (reply !== false || !missingHandler) return reply as Reply;
      return request.afterBody<Reply>(() => missingHandler(request, responder));
    });
  }

  #report(error: Error, request: QHttpServerRequest): void {
    try {
      if (!this.emit('error', error, request)) throw error;
    } catch (unheard) {
      // The query is left out, as it may hold secrets.
      console.error('%s %s failed:', request.method(), JSON.stringify(request.url().split('?', 1)[0]), unheard);
    }
  }
}
