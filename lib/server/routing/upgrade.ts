import { misuse } from '../check.js';
import type { QHttpServerRequest } from '../request.js';
import { compilePattern } from './pattern.js';
import { RuleList, type Rule } from './rules.js';

/**
 * Takes over `request.socket()`; `head` is what has already been read of the new protocol.
 * Returning `false`, or a promise of it, passes the request on.
 */
export type UpgradeHandler = (request: QHttpServerRequest, head: Buffer) => unknown;

/** Rules for requests that ask to change protocol. Give it to `QHttpServer.setUpgradeHandler`. */
export class HttpUpgradeRouter {
  readonly #rules = new RuleList<Buffer>();

  /** Adds a rule. A string must be the whole path; a RegExp's groups go to `request.captures()`. */
  route(pattern: string | RegExp, handler: UpgradeHandler | HttpUpgradeRouter): Rule {
    if (typeof handler !== 'function' && typeof handler?.handleUpgrade !== 'function') {
      misuse('The handler', 'a function or an HttpUpgradeRouter', handler);
    }
    if (typeof pattern === 'string' && pattern.includes('<arg>')) {
      throw new TypeError(`An upgrade rule takes no <arg>; use a RegExp and request.captures() for ${pattern}`);
    }
    return this.#rules.add(pattern, {
      pattern: compilePattern(pattern),
      invoke: (_args, request, head) =>
        typeof handler === 'function' ? handler(request, head) : handler.handleUpgrade(request, head),
    });
  }

  /** Removes a rule that `route` gave; any other is ignored. */
  removeRule(rule: Rule): void {
    this.#rules.remove(rule);
  }

  /** Removes every rule. */
  clear(): void {
    this.#rules.clear();
  }

  /** Offers a request to the rules. Gives `false`, or a promise of it, if none takes it. */
  handleUpgrade(request: QHttpServerRequest, head: Buffer): unknown {
    return this.#rules.dispatch(request, head);
  }
}
