import { keepCookies } from '../../engine/layers/cookies.js';
import type { Send } from '../../engine/layers/layer.js';
import { isRedirect } from '../../message/response-header.js';

/**
 * Gives each item a jar of its own from the moment that one of its redirects sets a cookie. Share links often admit
 * to a file that way, and no item must be sent another's cookie. An item that meets none pays nothing.
 */
export class ItemCookies {
  /** By the item's id, which all its calls have. */
  readonly #senders = new Map<number, Send>();

  wrap(next: Send): Send {
    return async (request, call) => {
      const withJar = this.#senders.get(call.id);
      if (withJar) return withJar(request, call);
      const response = await next(request, call);
      if (!isRedirect(response.header) || !response.header.hasKey('set-cookie')) return response;
      const jar = keepCookies(true);
      this.#senders.set(call.id, jar.wrap(next));
      // The new jar sees this answer pass, as if it had been there from the start.
      return jar.wrap(() => Promise.resolve(response))(request, call);
    };
  }

  forget(id: number): void {
    this.#senders.delete(id);
  }
}
