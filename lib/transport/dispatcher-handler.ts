import type { Dispatcher } from 'undici';
import type { QHttpError } from '../message/errors.js';
import type { Carrier, Exchange, Outgoing } from './exchange.js';
import type { RawFields } from './raw-header.js';

type Controller = Dispatcher.DispatchController;
type ParsedFields = Record<string, string | string[] | undefined>;

/** Carries one exchange through a user's dispatcher, by the handler API that undici 7 and 8 have in common. */
export class Handler implements Dispatcher.DispatchHandler, Carrier {
  protected readonly exchange: Exchange;
  /** undici gives none until it has a connection. */
  #controller: Controller | null = null;

  constructor(exchange: Exchange) {
    this.exchange = exchange;
    exchange.carrier = this;
  }

  dispatchOptions({ method, path, headers, body }: Outgoing): Dispatcher.DispatchOptions {
    const servername = this.exchange.request.origin.hostname;
    // `reset`: a HEAD would cost the connection. `servername`: a Host field would make undici reconnect.
    return { method, path, headers, body, reset: false, blocking: false, servername } as Dispatcher.DispatchOptions;
  }

  pause(): void {
    this.#controller?.pause();
  }

  resume(): void {
    this.#controller?.resume();
  }

  onOver(error: QHttpError | null): void {
    if (error) this.#controller?.abort(error);
  }

  onRequestStart(controller: Controller): void {
    this.#controller = controller;
    if (this.exchange.error) controller.abort(this.exchange.error);
    else this.exchange.onStart();
  }

  onResponseStarted(): void {
    this.exchange.onHeaderBytes();
  }

  onResponseStart(controller: Controller, status: number, parsed: ParsedFields, reason = ''): void {
    this.exchange.onHeader(status, reason, 1, 1, rawFieldsOf(controller.rawHeaders, parsed));
  }

  onResponseData(_controller: Controller, chunk: Buffer): void {
    this.exchange.onData(chunk);
  }

  onResponseEnd(): void {
    this.exchange.onEnd();
  }

  onResponseError(_controller: Controller | undefined, cause: Error): void {
    // undici reports a chunked body that ends with its connection as a parse error too, but one that quotes no bytes.
    this.exchange.onError(cause, !(cause as { data?: string }).data);
  }
}

/** Names and values in turn, in the order and case of the wire where the dispatcher kept them. */
function rawFieldsOf(raw: unknown, parsed: ParsedFields): RawFields {
  if (Array.isArray(raw) && !raw.some(Array.isArray)) return raw as RawFields;
  return Object.entries(parsed).flatMap(([name, values = []]) =>
    [values].flat().flatMap((value) => [name, `${value}`]),
  );
}
