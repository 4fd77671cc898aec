import { isIP } from 'node:net';
import type { Dispatcher } from 'undici';
import { fieldValue, toPairs } from '../message/fields.js';
import type { Request } from '../message/request.js';
import type { QHttpDispatcher } from './options.js';
import { RawHandler } from './h1/raw-handler.js';
import type { Send, Transport } from './seam.js';
import { Exchange } from './exchange.js';

type Controller = Dispatcher.DispatchController;

/** Speaks both handler APIs: undici 8 knows only the newer one, and undici 6 and a bare `MockPool` only the older. */
class ForeignHandler extends RawHandler {
  onRequestStart(controller: Controller): void {
    this.exchange.onRequestStart(controller);
  }

  onResponseStart(...args: Parameters<Exchange['onResponseStart']>): void {
    this.exchange.onResponseStart(...args);
  }

  onResponseData(controller: Controller, chunk: Buffer): void {
    this.exchange.onResponseData(controller, chunk);
  }

  onResponseEnd(): void {
    this.onComplete();
  }

  onResponseError(_controller: Controller, error: Error): void {
    this.onError(error);
  }

  override onError(error: Error): void {
    // MockAgent goes on to quote the query, headers or body that it could not match.
    const [mismatch] = /^Mock dispatch not matched for \w+/.exec(error.message) ?? [];
    const { name, code } = error as NodeJS.ErrnoException;
    super.onError(mismatch ? Object.assign(new Error(mismatch), { name, code }) : error);
  }
}

/** Sends requests through a dispatcher of the user's. Its connections are its own: we neither see nor close them. */
export function dispatcherTransport(dispatcher: QHttpDispatcher): Transport {
  let isConnected = false;
  const send: Send = async (request, call) => {
    if (call.error) throw call.error;
    const exchange = new Exchange(request, null);
    const handler = new ForeignHandler(exchange);
    const answer = exchange.attach(call, null);
    const { headers, ...options } = exchange.dispatchOptions();
    isConnected = false;
    try {
      const full = {
        ...options,
        origin: request.origin.text,
        servername: serverNameFor(request),
        headers: toObject(headers as string[]),
      };
      (dispatcher as Dispatcher).dispatch(full, handler);
    } catch (error) {
      handler.onError(error as Error);
    }
    const response = await answer;
    isConnected = true;
    return response;
  };
  const forget = (): void => void (isConnected = false);
  return {
    send,
    get isConnected() {
      return isConnected;
    },
    rest() {},
    disconnect: forget,
    closeAll: forget,
  };
}

/** Left unset, undici takes it from a Host field, and a certificate for that name would pass. An address cannot be one. */
function serverNameFor({ fields, origin }: Request): string | undefined {
  return fieldValue(fields, 'host') === null || isIP(origin.hostname) ? undefined : origin.hostname;
}

/** The one form of headers that all of undici's interceptors understand. */
function toObject(fields: string[]): Record<string, string | string[]> {
  const merged = new Map<string, string | string[]>();
  for (const [name, value] of toPairs(fields)) {
    const earlier = merged.get(name);
    merged.set(name, earlier === undefined ? value : [earlier, value].flat());
  }
  return Object.fromEntries(merged);
}
