import { isIP } from 'node:net';
import type { Dispatcher } from 'undici';
import { fieldValue, toPairs } from '../message/fields.js';
import type { Request } from '../message/request.js';
import type { QHttpDispatcher } from './options.js';
import type { Send, Transport } from './seam.js';
import { Transfer } from './transfer.js';

/** A `Transfer` that also speaks undici's older handler API, as undici 6 and a bare `MockPool` do. */
class ForeignTransfer extends Transfer {
  #resume = (): void => {};
  readonly #controller = {
    aborted: false,
    paused: false,
    reason: null,
    rawHeaders: [] as Buffer[],
    abort: (_reason: Error): void => {},
    pause: (): void => void (this.#controller.paused = true),
    resume: (): void => {
      this.#controller.paused = false;
      this.#resume();
    },
  };

  onConnect(abort: (reason: Error) => void): void {
    this.#controller.abort = abort;
    this.onRequestStart(this.#controller);
  }

  onHeaders(status: number, raw: Buffer[], resume: () => void, reason: string): boolean {
    this.#resume = resume;
    this.#controller.rawHeaders = raw;
    const parsed: Record<string, string> = {};
    for (const [name, value] of toPairs(raw.map(String))) parsed[name.toLowerCase()] = value;
    this.onResponseStart(this.#controller, status, parsed as Record<string, never>, reason);
    return true;
  }

  onData(chunk: Buffer): boolean {
    this.onResponseData(this.#controller, chunk);
    return !this.#controller.paused;
  }

  onComplete(): void {
    this.onResponseEnd();
  }

  onError(error: Error): void {
    this.onResponseError(this.#controller, error);
  }

  override onResponseError(controller: Dispatcher.DispatchController | undefined, cause: Error): void {
    // MockAgent goes on to quote the query, headers or body that it could not match.
    const [mismatch] = /^Mock dispatch not matched for \w+/.exec(cause.message) ?? [];
    const { name, code } = cause as NodeJS.ErrnoException;
    super.onResponseError(controller, mismatch ? Object.assign(new Error(mismatch), { name, code }) : cause);
  }
}

/** Sends requests through a dispatcher of the user's. Its connections are its own: we neither see nor close them. */
export function dispatcherTransport(dispatcher: QHttpDispatcher): Transport {
  let isConnected = false;
  const send: Send = async (request, call) => {
    if (call.error) throw call.error;
    const transfer = new ForeignTransfer(request, null);
    const answer = transfer.attach(call, null);
    const { headers, ...options } = transfer.dispatchOptions();
    isConnected = false;
    try {
      const full = {
        ...options,
        origin: request.origin.text,
        servername: serverNameFor(request),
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
