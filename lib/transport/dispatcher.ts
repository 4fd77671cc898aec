import { isIP } from 'node:net';
import type { Dispatcher } from 'undici';
import type { QHttpError } from '../message/errors.js';
import { type Fields, fieldValue, toPairs } from '../message/fields.js';
import type { Request } from '../message/request.js';
import type { Carrier, Exchange } from './exchange.js';
import { GivenTransport } from './given.js';
import type { QHttpDispatcher } from './options.js';
import type { RawFields } from './raw-header.js';
import { hidesLoss } from './relay.js';
import type { Caveats } from './seam.js';
import { WireWatch } from './wire-watch.js';

type Controller = Pick<Dispatcher.DispatchController, 'pause' | 'resume' | 'abort'> & { rawHeaders?: unknown };
type ParsedFields = Record<string, string | string[] | undefined>;

/** Carries one exchange through a user's dispatcher. */
class Handler implements Carrier {
  readonly caveats: Caveats = {};
  readonly #watch: WireWatch;
  #fields: Fields = [];
  /** undici gives none until it has a connection. */
  #controller: Controller | null = null;
  #isPaused = false;

  constructor(readonly exchange: Exchange) {
    this.#watch = new WireWatch(exchange);
    exchange.carrier = this;
  }

  pause(): void {
    this.#isPaused = true;
    this.#controller?.pause();
  }

  resume(): void {
    this.#isPaused = false;
    this.#controller?.resume();
  }

  onOver(error: QHttpError | null): void {
    this.#watch.close();
    if (error) this.#controller?.abort(error);
  }

  #onHeader(status: number, reason: string, fields: RawFields): void {
    this.#fields = fields.map(String);
    this.exchange.onHeader(status, reason, 1, 1, fields);
    this.caveats.mayBeCut = this.exchange.length === null && hidesLoss(this.#fields);
  }

  // ---- The handler API that undici 7 and 8 have in common

  onRequestStart(controller: Controller): void {
    this.#controller = controller;
    if (this.exchange.error) controller.abort(this.exchange.error);
    else this.exchange.onStart();
    this.#watch.expectWrite();
  }

  onResponseStarted(): void {
    this.exchange.onHeaderBytes();
  }

  onResponseStart({ rawHeaders }: Controller, status: number, parsed: ParsedFields, reason = ''): void {
    this.#onHeader(status, reason, rawFieldsOf(rawHeaders, parsed));
  }

  onResponseData(_controller: Controller, chunk: Buffer): void {
    this.exchange.onData(chunk);
  }

  onResponseEnd(): void {
    if (this.#watch.sawCut(this.#fields)) this.exchange.failBody(undefined, true);
    else this.exchange.onEnd();
  }

  onResponseError(_controller: Controller | null, cause: Error & { code?: string; data?: string }): void {
    const { name, code, data } = cause;
    // MockAgent's message quotes the query, headers or body that it could not match.
    const isUnmatched = code === 'UND_MOCK_ERR_MOCK_NOT_MATCHED';
    // undici reports a chunked body that ends with its connection as a parse error too, but one that quotes no bytes.
    this.exchange.onError(
      isUnmatched ? Object.assign(new Error('Mock dispatch not matched'), { name, code }) : cause,
      !data,
    );
  }

  // ---- The older one, which is all that undici 6 and a bare `MockPool` know

  onConnect(abort: (reason: Error) => void): void {
    this.onRequestStart({ abort, pause() {}, resume() {} });
  }

  onHeaders(status: number, raw: Buffer[], resume: () => void, reason = ''): boolean {
    if (this.#controller) this.#controller.resume = resume;
    this.#onHeader(status, reason, rawFieldsOf(raw, {}));
    return true;
  }

  onData(chunk: Buffer): boolean {
    this.exchange.onData(chunk);
    return !this.#isPaused;
  }

  readonly onComplete = this.onResponseEnd;

  onError(cause: Error): void {
    this.onResponseError(null, cause);
  }
}

/** Sends requests through a dispatcher of the user's. */
export function dispatcherTransport(dispatcher: QHttpDispatcher): GivenTransport {
  // What a MockAgent has, and what its pools and clients have.
  const isMock = 'disableNetConnect' in dispatcher || 'intercept' in dispatcher;
  return new GivenTransport('dispatcher', dispatcher, isMock, (exchange) => {
    const { request } = exchange;
    const handler = new Handler(exchange);
    const { method, path, headers, body } = exchange.outgoing(false);
    const target = { origin: request.origin.text, servername: serverNameFor(request), method, path };
    try {
      // Without `reset: false`, a HEAD would cost the connection.
      const options = { ...target, headers: toObject(headers), body, reset: false, blocking: false };
      (dispatcher as Dispatcher).dispatch(options as Dispatcher.DispatchOptions, handler);
    } catch (error) {
      handler.onError(error as Error);
    }
    // A mock's answers are whole however they are framed.
    return isMock ? undefined : handler.caveats;
  });
}

/** Left unset, undici takes it from a Host field, and a certificate for that name would pass. An address cannot be one. */
function serverNameFor({ fields, origin }: Request): string | undefined {
  return fieldValue(fields, 'host') === null || isIP(origin.hostname) ? undefined : origin.hostname;
}

/** The one form of headers that all of undici's interceptors understand. */
function toObject(fields: Fields): Record<string, string | string[]> {
  const merged = new Map<string, string | string[]>();
  for (const [name, value] of toPairs(fields)) {
    const earlier = merged.get(name);
    merged.set(name, earlier === undefined ? value : [earlier, value].flat());
  }
  return Object.fromEntries(merged);
}

/** Names and values in turn, in the order and case of the wire where the dispatcher kept them. */
function rawFieldsOf(raw: unknown, parsed: ParsedFields): RawFields {
  if (Array.isArray(raw) && !raw.some(Array.isArray)) return raw as RawFields;
  return Object.entries(parsed).flatMap(([name, values = []]) =>
    [values].flat().flatMap((value) => [name, `${value}`]),
  );
}
