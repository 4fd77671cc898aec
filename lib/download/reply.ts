import { Writable } from 'node:stream';
import type { QHttpResponseHeader } from '../message/response-header.js';
import { type Answer, readAnswer } from './answer.js';
import type { Lease } from './client-pool.js';
import type { HeaderPairs } from './options.js';

export interface Ask {
  method: 'get' | 'head';
  url: URL;
  headers: HeaderPairs;
  /** How far the network may run ahead of the reader. */
  readAheadBytes(): number;
  signal: AbortSignal;
}

/** One response, from its header on. Its body waits, under back-pressure, until it is read or dropped. */
export interface Reply extends Answer {
  /** After redirects. */
  url: URL;
  header: QHttpResponseHeader;
  /** Gives all that has arrived since the last turn, and throws only after the last byte that did arrive. */
  body: AsyncIterable<Buffer[]>;
  /** Ends the request if it still runs. */
  drop(): void;
}

/** Sends a request on a leased client, which goes back when the request has ended. */
export function send({ http, release }: Lease, ask: Ask): Promise<Reply> {
  const inbox = new Inbox(ask.readAheadBytes);
  return new Promise((resolve, reject) => {
    let { url } = ask;
    const onRedirect = (target: string | URL): void => void (url = new URL(target));
    const onHeader = (header: QHttpResponseHeader): void => {
      const drop = (): void => void (inbox.isOpen && http.cancel(id));
      // An error status is left to the client, whose error holds the server's explanation.
      if (header.statusCode() < 400) resolve({ ...readAnswer(header), url, header, body: inbox, drop });
    };
    const end = (error: unknown): void => {
      http.off('redirected', onRedirect).off('responseHeaderReceived', onHeader);
      release();
      inbox.close(error);
      reject(error);
    };
    const id = http[ask.method](url, { to: inbox.stream, headers: ask.headers, signal: ask.signal });
    http.on('redirected', onRedirect).on('responseHeaderReceived', onHeader);
    http.wait(id).then(() => end(null), end);
  });
}

/** Turns the client's writes into batches, so that the disk gets few large writes while the network goes on. */
class Inbox implements AsyncIterable<Buffer[]> {
  isOpen = true;
  readonly stream = new Writable({
    // Above the size of a chunk, or each one would pause the connection.
    highWaterMark: 128 * 1024,
    write: (chunk: Buffer, _encoding, acknowledge) => this.#receive(chunk, acknowledge),
  });
  readonly #limit: () => number;
  #chunks: Buffer[] = [];
  #bytes = 0;
  #error: unknown = null;
  #withheld: (() => void) | null = null;
  #wakeReader: (() => void) | null = null;

  constructor(limit: () => number) {
    this.#limit = limit;
  }

  close(error: unknown): void {
    this.isOpen = false;
    this.#error = error;
    this.#wakeReader?.();
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Buffer[]> {
    while (this.isOpen || this.#bytes > 0) {
      if (this.#bytes > 0) yield this.#take();
      else await new Promise<void>((resolve) => (this.#wakeReader = resolve));
    }
    if (this.#error) throw this.#error;
  }

  #receive(chunk: Buffer, acknowledge: () => void): void {
    this.#chunks.push(chunk);
    this.#bytes += chunk.length;
    // The count keeps a server that sends single bytes from filling the heap with their wrappers.
    if (this.#bytes < this.#limit() && this.#chunks.length < 1024) acknowledge();
    else this.#withheld = acknowledge;
    this.#wakeReader?.();
    this.#wakeReader = null;
  }

  #take(): Buffer[] {
    const [chunks, acknowledge] = [this.#chunks, this.#withheld];
    this.#chunks = [];
    this.#bytes = 0;
    this.#withheld = null;
    acknowledge?.();
    return chunks;
  }
}
