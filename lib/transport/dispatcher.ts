import { isIP } from 'node:net';
import type { Dispatcher } from 'undici';
import { fieldValue, toPairs } from '../message/fields.js';
import type { Request } from '../message/request.js';
import type { QHttpDispatcher } from './options.js';
import { Exchange } from './exchange.js';
import { Handler } from './dispatcher-handler.js';
import type { Transport } from './seam.js';

type Controller = Dispatcher.DispatchController;

/** Also speaks the older handler API, the only one that undici 6 and a bare `MockPool` know, and is its controller. */
class ForeignHandler extends Handler {
  readonly #controller = new OlderController();

  onConnect(abort: (reason: Error) => void): void {
    this.#controller.abort = abort;
    this.onRequestStart(this.#controller);
  }

  onHeaders(status: number, raw: Buffer[], resume: () => void, reason: string): boolean {
    this.#controller.onResume = resume;
    this.#controller.rawHeaders = raw;
    this.onResponseStart(this.#controller, status, {}, reason);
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
    this.onResponseError(undefined, error);
  }

  override onResponseError(controller: Controller | undefined, error: Error): void {
    // MockAgent goes on to quote the query, headers or body that it could not match.
    const [mismatch] = /^Mock dispatch not matched for \w+/.exec(error.message) ?? [];
    const { name, code } = error as NodeJS.ErrnoException;
    super.onResponseError(controller, mismatch ? Object.assign(new Error(mismatch), { name, code }) : error);
  }
}

class OlderController implements Controller {
  readonly aborted = false;
  readonly reason = null;
  paused = false;
  rawHeaders: Buffer[] | null = null;
  abort: (reason: Error) => void = () => {};
  onResume: () => void = () => {};

  pause(): void {
    this.paused = true;
  }

  resume(): void {
    this.paused = false;
    this.onResume();
  }
}

/** Sends requests through a dispatcher of the user's. Its connections are its own: we neither see nor close them. */
export function dispatcherTransport(dispatcher: QHttpDispatcher): Transport {
  const send: Transport['send'] = async (request, call) => {
    if (call.error) throw call.error;
    // Taken to be open from its answer on.
    const connection = { isOpen: false, isMultiplexed: false };
    call.leased(connection);
    const exchange = new Exchange(request, null);
    const handler = new ForeignHandler(exchange);
    const answer = exchange.attach(call, null);
    const { headers, ...options } = handler.dispatchOptions(exchange.outgoing(false));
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
    connection.isOpen = true;
    return response;
  };
  return { send };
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
