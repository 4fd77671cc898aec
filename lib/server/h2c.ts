import type { IncomingMessage, Server } from 'node:http';

const offersOnlyH2c = ({ headers }: IncomingMessage): boolean => headers.upgrade?.toLowerCase() === 'h2c';

/**
 * Makes `server` treat an offer of `h2c` as an ordinary request even while it has an `upgrade` listener, as RFC 9110,
 * 7.8 allows. curl and Java add that offer to requests that want a plain answer. Gives a function that undoes it.
 *
 * The choice must be made before the `upgrade` event, since by then Node has taken its parser off the socket.
 */
export function ignoreH2cOffers(server: Server): () => void {
  if ('shouldUpgradeCallback' in server) {
    const usual = server.shouldUpgradeCallback as (incoming: IncomingMessage) => boolean;
    return replace(
      server,
      'shouldUpgradeCallback',
      (incoming: IncomingMessage) => !offersOnlyH2c(incoming) && usual.call(server, incoming),
    );
  }
  // Before 22.21 and 24.9, Node asks only the request's `upgrade`. It keeps the class of its requests under a symbol.
  const key = Object.getOwnPropertySymbols(server).find(({ description }) => description === 'IncomingMessage');
  return key ? replace(server, key, withoutH2c(Reflect.get(server, key))) : () => {};
}

function withoutH2c(Usual: typeof IncomingMessage): typeof IncomingMessage {
  return class extends Usual {
    // Not a private field, which would not exist yet when Node's constructor sets `upgrade`.
    declare asksToUpgrade: boolean;

    get upgrade(): boolean {
      return this.asksToUpgrade && (this.method === 'CONNECT' || !offersOnlyH2c(this));
    }

    set upgrade(asks: boolean) {
      this.asksToUpgrade = asks;
    }
  };
}

function replace(server: Server, key: string | symbol, value: unknown): () => void {
  const usual: unknown = Reflect.get(server, key);
  Reflect.set(server, key, value);
  return () => Reflect.set(server, key, usual);
}
