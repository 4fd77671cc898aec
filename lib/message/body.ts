import { isReadable, Readable } from 'node:stream';
import { isAnyArrayBuffer } from 'node:util/types';
import { refuse, tagOf } from '../utils/check.js';
import { loadPackage } from '../utils/packages.js';
import { trueSizeOf } from './blob-size.js';
import { FileBody, isUnreadFile } from './file-body.js';

/** What a request can carry. */
export type QHttpData =
  | string
  | ArrayBufferView
  | ArrayBufferLike
  | Blob
  | URLSearchParams
  | FormData
  | AsyncIterable<Uint8Array | string>
  | null;

/** A request's body, whatever kind of data it was made from. */
export interface Body {
  /** `null` if it cannot be known. Final once `prepare` has resolved. */
  readonly size: number | null;
  /** The Content-Type that the data implies. */
  readonly contentType?: string;
  /** Whether it is a multipart form, whose type has a boundary that `prepare` chooses. */
  readonly isForm?: boolean;
  /** The whole body, where it is in memory. */
  readonly whole?: Buffer | string;
  /** The Blob that it was made from, or a copy of the FormData. */
  readonly data?: Blob | FormData;
  /** False once a stream that cannot start over has been read from. */
  readonly canSend: boolean;
  /** For a form: whether `shown`, which was its `data`, has been changed since. */
  differsFrom?(shown: FormData): boolean;
  /** A request that is sent twice is prepared twice, perhaps while it is on its way. */
  prepare?(): Promise<void>;
  open(): AsyncIterable<unknown> | Iterable<unknown>;
  /** Lets go of what it has opened. */
  close?(): void;
}

function wholeBody(whole: Buffer | string, contentType?: string): Body {
  return { size: Buffer.byteLength(whole), contentType, whole, canSend: true, open: () => [whole] };
}

export function jsonBody(value: unknown): Body {
  const text = JSON.stringify(value) as string | undefined;
  return wholeBody(text ?? refuse('json', 'a value that JSON can hold', value), 'application/json');
}

class BlobBody implements Body {
  size: number;
  readonly contentType: string | undefined;
  readonly canSend = true;
  #isClosed = false;

  constructor(readonly data: Blob) {
    this.size = data.size;
    this.contentType = data.type || undefined;
  }

  async prepare(): Promise<void> {
    this.size = await trueSizeOf(this.data, () => this.#isClosed);
  }

  open(): AsyncIterable<unknown> {
    return this.data.stream();
  }

  close(): void {
    this.#isClosed = true;
  }
}

class FormBody implements Body {
  size: number | null = null;
  contentType?: string;
  readonly canSend = true;
  readonly isForm = true;
  readonly #entries: [string, string | File][];
  #isClosed = false;
  #prepared: Promise<void> | undefined;
  #encode: () => AsyncIterable<Uint8Array> | [] = () => [];

  constructor(data: FormData) {
    this.#entries = [...data] as [string, string | File][];
  }

  get data(): FormData {
    const form = new FormData();
    for (const [name, value] of this.#entries) form.append(name, value);
    return form;
  }

  differsFrom(shown: FormData): boolean {
    const [before, now] = [this.#entries.flat(), [...shown].flat()];
    return now.length !== before.length || now.some((part, index) => part !== before[index]);
  }

  prepare(): Promise<void> {
    return (this.#prepared ??= this.#chooseEncoding());
  }

  async #chooseEncoding(): Promise<void> {
    const { FormDataEncoder } = loadPackage('form-data-encoder');
    const form = new FormData();
    for (const [name, value] of this.#entries)
      form.append(name, typeof value === 'string' ? value : await this.#sized(value));
    const encoder = new FormDataEncoder(form);
    this.size = encoder.contentLength === undefined ? null : Number(encoder.contentLength);
    this.contentType = encoder.contentType;
    this.#encode = () => encoder.encode();
  }

  open(): AsyncIterable<Uint8Array> | [] {
    return this.#encode();
  }

  close(): void {
    this.#isClosed = true;
  }

  async #sized(file: File): Promise<File> {
    const size = await trueSizeOf(file, () => this.#isClosed);
    if (size === file.size) return file;
    return Object.defineProperty(new File([file], file.name, { type: file.type }), 'size', { value: size });
  }
}

/** Generators that some command has read. Unlike a stream, a generator does not show that it is spent. */
const spentIterators = new WeakSet<object>();

const isWebStream = (source: object): source is ReadableStream =>
  'getReader' in source && source instanceof ReadableStream;

/** Whether reading `source` now would give nothing, or only a rest, of what it once held. */
function isSpent(source: object): boolean {
  if (!isWebStream(source)) return spentIterators.has(source);
  // Both take web streams too, which their types leave out.
  const stream = source as unknown as Readable;
  return Readable.isDisturbed(stream) && !isReadable(stream);
}

/** A stream or async iterable, which can be read once. */
export class StreamBody implements Body {
  size: number | null;
  canSend = true;
  #source: AsyncIterable<unknown> & { destroy?(): void };

  constructor(source: AsyncIterable<unknown>, size: number | null) {
    this.#source = source;
    this.size = size;
  }

  open(): AsyncIterable<unknown> {
    const source = this.#source;
    if (!this.canSend || isSpent(source))
      throw new Error('its stream has been read, and a stream cannot be sent twice');
    if ('next' in source) spentIterators.add(source);
    // A web stream's own iterator cannot be cancelled while it waits for a chunk.
    if (isWebStream(source)) this.#source = Readable.fromWeb(source, { objectMode: true, highWaterMark: 1 });
    this.canSend = false;
    return this.#source;
  }

  /** A stream that was never read is left whole, so that it can be queued again. */
  close(): void {
    if (!this.canSend) this.#source.destroy?.();
  }
}

export const isAsyncIterable = (value: unknown): value is AsyncIterable<unknown> =>
  typeof value === 'object' && value !== null && Symbol.asyncIterator in value;

/** A view of `data` if it is bytes of any kind. */
export function asBuffer(data: unknown): Buffer | null {
  if (Buffer.isBuffer(data)) return data;
  if (ArrayBuffer.isView(data)) return Buffer.from(data.buffer, data.byteOffset, data.byteLength);
  return isAnyArrayBuffer(data) ? Buffer.from(data) : null;
}

/** The bytes of a request's body, as they will be sent. JSON and URLSearchParams are text by then. */
export type SentBody = string | Buffer | Blob | AsyncIterable<Uint8Array | string> | null;

/** A stream is shown as an iterable of ours, so that we know if it has been read. So is a form, once it is encoded. */
export function showSentBody(body: Body | null): SentBody {
  if (!body) return null;
  async function* read(): AsyncGenerator<Uint8Array | string> {
    if (!body?.canSend) throw new TypeError("The request's body is a stream that has been read");
    yield* body.open() as AsyncIterable<Uint8Array | string>;
  }
  return body.whole ?? (body.isForm ? null : (body.data as Blob | undefined)) ?? { [Symbol.asyncIterator]: read };
}

/** The same, but a form is still one, and can be changed. */
export const showBody = (body: Body | null): SentBody | FormData => body?.data ?? showSentBody(body);

/** `declaredSize` is the user's Content-Length, which counts only for a stream. */
export function toBody(data: unknown, declaredSize: number | null): Body {
  const whole = typeof data === 'string' ? data : asBuffer(data);
  if (whole !== null) return wholeBody(whole);
  if (data instanceof URLSearchParams) return wholeBody(data.toString(), 'application/x-www-form-urlencoded');
  const tag = tagOf(data);
  if (tag === 'Blob' || tag === 'File') return new BlobBody(data as Blob);
  if (typeof (data as { getBoundary?: unknown } | null)?.getBoundary === 'function') {
    throw new TypeError(
      'A form of the package form-data cannot be sent; use the global FormData, with fs.openAsBlob() for a file',
    );
  }
  if (tag === 'FormData') return new FormBody(data as FormData);
  if (isUnreadFile(data)) return new FileBody(data, declaredSize);
  if (isAsyncIterable(data)) return new StreamBody(data, declaredSize);
  const kinds =
    'a string, bytes, Blob, URLSearchParams, FormData, Readable or async iterable (for JSON, pass { json })';
  return refuse('data', kinds, data);
}
