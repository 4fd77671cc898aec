import { finished, type Readable } from 'node:stream';
import { QHttpError } from '../message/errors.js';
import { type Fields, fieldValue, keepFields, toPairs, withDefaultField } from '../message/fields.js';
import { messageOf } from '../message/redact.js';
import { failure, type Request } from '../message/request.js';
import type { Carrier, Exchange } from './exchange.js';
import type { Caveats } from './seam.js';
import type { WireWatch } from './wire-watch.js';

/** An answer as fetch or Chromium hands it over. */
export interface RelayedAnswer {
  readonly status: number;
  readonly reason: string;
  readonly major: number;
  readonly minor: number;
  /** As the server sent them, so they may describe a body that has since been decoded. */
  readonly fields: Fields;
  readonly body: Readable | null;
  /** Whether the Content-Encoding has been undone. `null` if there is no telling. */
  readonly isDecoded: boolean | null;
  /** Whether a lost connection would look like the body's end. */
  readonly hidesLoss: boolean;
  /** Whether it came over a real network, where bytes can be lost. */
  readonly isRemote: boolean;
}

/** The codings that every fetch undoes, and Chromium too. */
export const COMMON_CODINGS = ['gzip', 'x-gzip', 'deflate', 'br'];

/** Whether there is a Content-Encoding that names only `known` codings. With any other, the body is left as it came. */
export function isEncodedIn(known: readonly string[], fields: Fields): boolean {
  const values = toPairs(fields).flatMap(([name, value]) => (name.toLowerCase() === 'content-encoding' ? value : []));
  const codings = values.join().toLowerCase().split(',');
  return codings.every((coding) => known.includes(coding.trim()));
}

/**
 * Whether undici, and so Node's fetch, may take a lost connection for the end of a body that has no length. It does even
 * between two chunks, unless it was to keep the connection. It hides the HTTP version, so only a field can promise that.
 */
export function hidesLoss(fields: Fields): boolean {
  const has = (name: string, word: RegExp): boolean => word.test(fieldValue(fields, name) ?? '');
  return !has('transfer-encoding', /chunked/i) || !has('connection', /keep-alive/i) || has('connection', /close/i);
}

/** Whether a 206 holds less than the whole body. */
function isPart({ status, fields }: RelayedAnswer): boolean {
  const [, last, size] = /^bytes 0-(\d+)\/(\d+)$/i.exec(fieldValue(fields, 'content-range') ?? '') ?? [];
  return status === 206 && Number(last) + 1 !== Number(size);
}

export function cannotSend(request: Request, what: string, remedy?: string): QHttpError {
  return failure('UnknownError', request, what, { remedy, fault: { outlook: 'hopeless' } });
}

/** Carries one exchange through a client that is made for browsers, and reports its answer as it really is. */
export class Relay implements Carrier {
  readonly caveats: Caveats = {};
  readonly #exchange: Exchange;
  readonly #name: string;
  readonly #translate: (thrown: unknown) => Error;
  readonly #watch: WireWatch | undefined;
  readonly #aborter = new AbortController();
  #body: Readable | null = null;

  /** `name` is the client's, for messages. `translate` gives its failures one of Node's codes, or gives an error of ours. */
  constructor(exchange: Exchange, name: string, translate: (thrown: unknown) => Error, watch?: WireWatch) {
    this.#exchange = exchange;
    this.#name = name;
    this.#translate = translate;
    this.#watch = watch;
    exchange.carrier = this;
  }

  /** Aborts when the client must stop what it is doing for this exchange. */
  get signal(): AbortSignal {
    return this.#aborter.signal;
  }

  /** Throws for a target that no URL can hold. */
  url(): string {
    const { request } = this.#exchange;
    if (!request.namedOrigin && request.path.startsWith('/')) return request.origin.text + request.path;
    throw cannotSend(request, `${this.#name} can send only a target that is a path`);
  }

  /** The fields to send. Throws for one of `forbidden`, which the client would drop without a word or fail on. */
  fields(given: Fields, forbidden: readonly string[]): Fields {
    const { request } = this.#exchange;
    const isUsualHost = fieldValue(given, 'host')?.toLowerCase() === request.origin.host;
    const fields = keepFields(given, (name) => name !== 'host' || !isUsualHost);
    const refused = forbidden.find((name) => fieldValue(fields, name) !== null);
    if (refused) throw cannotSend(request, `${this.#name} cannot send the ${refused} header that was given`);
    // Without this field the client would ask for compression by itself.
    return withDefaultField(fields, 'Accept-Encoding', 'identity');
  }

  receive(answer: RelayedAnswer): void {
    const exchange = this.#exchange;
    const { request } = exchange;
    const { status, body, isRemote } = answer;
    const isDecoded = request.method === 'HEAD' ? false : answer.isDecoded;
    const fields = isDecoded
      ? keepFields(answer.fields, (name) => name !== 'content-encoding' && name !== 'content-length')
      : answer.fields;
    this.#body = body;
    if (body) finished(body, (thrown) => (thrown ? this.fail(thrown) : this.#end(answer)));
    if (exchange.isOver) return void body?.destroy();
    exchange.onHeader(status, answer.reason, answer.major, answer.minor, fields);
    if (exchange.length !== 0) {
      this.caveats.isDecoded = isDecoded === true;
      // Their decoders take a compressed body that stops early for a whole one.
      this.caveats.mayBeCut = isRemote && exchange.length === null && (isDecoded === true || answer.hidesLoss);
      if (isDecoded === null) return this.#refuseBody(`${this.#name} may or may not have decoded the body`);
      if (isDecoded && isPart(answer)) return this.#refuseBody(`${this.#name} has decoded a part of a compressed body`);
    }
    if (body) body.on('data', (chunk: Buffer) => exchange.onData(chunk));
    else this.#end(answer);
  }

  /** Takes what the client has thrown or reported, at any point. */
  fail(thrown: unknown): void {
    if (this.#exchange.isOver) return;
    const error = this.#translate(thrown);
    if (error instanceof QHttpError) this.#exchange.interrupt(error);
    else this.#exchange.onError(error, true);
  }

  /** For `translate`. */
  undecodable(cause: Error): QHttpError {
    const what = `${this.#name} cannot decode the body: ${messageOf(cause)}`;
    return failure('DecodingError', this.#exchange.request, what, { cause });
  }

  pause(): void {
    this.#body?.pause();
  }

  resume(): void {
    this.#body?.resume();
  }

  onOver(error: QHttpError | null): void {
    this.#watch?.close();
    if (!error) return;
    this.#body?.destroy();
    this.#aborter.abort();
  }

  #refuseBody(what: string): void {
    this.#exchange.interrupt(failure('DecodingError', this.#exchange.request, what));
  }

  /** A handler in memory may leave a request's body unread. Over a network, the answer's end has cut that body off. */
  #end({ isRemote, fields }: RelayedAnswer): void {
    if ((isRemote && this.#exchange.isEarlySuccess) || this.#watch?.sawCut(fields))
      this.#exchange.failBody(undefined, true);
    else this.#exchange.onEnd();
  }
}
