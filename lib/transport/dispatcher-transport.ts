import type { Dispatcher } from 'undici';
import { toPairs } from '../message/fields.js';
import type { QHttpDispatcher } from './options.js';
import type { Send, Transport } from './seam.js';
import { Transfer } from './transfer.js';

/** Sends requests through a dispatcher of the user's. Its connections are its own: we neither see nor close them. */
export function dispatcherTransport(dispatcher: QHttpDispatcher): Transport {
  let isConnected = false;
  const send: Send = async (request, call) => {
    if (call.error) throw call.error;
    const transfer = new Transfer(request, null);
    const answer = transfer.attach(call, null);
    const { headers, ...options } = transfer.dispatchOptions();
    isConnected = false;
    try {
      const full = {
        ...options,
        origin: request.origin.text,
        servername: undefined,
        headers: toObject(headers as string[]),
      };
      (dispatcher as Dispatcher).dispatch(full, transfer);
    } catch (error) {
      transfer.onResponseError(undefined, error as Error);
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

/** The one form of headers that all of undici's interceptors understand. */
function toObject(fields: string[]): Record<string, string | string[]> {
  const merged = new Map<string, string | string[]>();
  for (const [name, value] of toPairs(fields)) {
    const earlier = merged.get(name);
    merged.set(name, earlier === undefined ? value : [earlier, value].flat());
  }
  return Object.fromEntries(merged);
}
