import { nextTurn, soon } from '../utils/defer.js';
import { ByteQueue } from './byte-queue.js';
import { QHttpError, withoutStacks } from './errors.js';

/** How much is held, unless somebody says otherwise. */
export const AHEAD_BYTES = 64 * 1024;

/** How long a body is waited for that is wanted only to show in an error, or to keep its connection. */
const COLLECT_MS = 1000;
/** A body that brings this much in that time is not dribbling, and is given as long again. */
const COLLECT_BYTES = 64 * 1024;

export interface BodyReader {
  onData(chunk: Buffer): void;
  onEnd(): void;
  onError(error: QHttpError): void;
}

/** Whatever pushes into a `BodyBuffer`. */
export interface BodyProducer {
  /** There is room again, after `push` gave false. */
  resume(): void;
  /** The rest is not wanted. */
  cancel(): void;
}

/** Decides how much a body may hold while nobody reads it. */
export interface BodyKeeper {
  /** Gives false if the producer should wait for `refill`, or for `take`. */
  onHeld(bytes: number): boolean;
  /** The last byte is in, or the body has failed. */
  onSettled?(error: QHttpError | null): void;
}

/** The start of a body. */
export interface Collected {
  readonly bytes: Buffer;
  readonly isWhole: boolean;
}

/** Where a call's body goes, chunk by chunk. */
export interface BodySink {
  /** Takes a chunk of `source`, and pauses that if the reader is behind. */
  feed(chunk: Buffer, source: BodyBuffer): void;
  /** Ends the body, in failure if there is an `error`. */
  finish(error?: QHttpError): void;
}

/** Nearly always unseen, so it is not worth a stack trace. */
const givenUp = (): QHttpError =>
  withoutStacks(() => new QHttpError('Aborted', 'the body was given up before its end'));

/**
 * The one buffer between a socket and a body's reader. It holds chunks, and then the end or the error, until they are
 * pushed to the reader that `read` names, or pulled with `take` or the iterator.
 *
 * | Ended by      | Who calls it | What is held | `error`                            |
 * | ------------- | ------------ | ------------ | ---------------------------------- |
 * | `end(error?)` | Its producer | Is read      | The producer's, if it failed       |
 * | `stop(error)` | Its holder   | Is read      | The holder's                       |
 * | `cancel()`    | Its holder   | Is dropped   | `Aborted`, unless no byte was lost |
 *
 * So a body that is not open and has no `error` is whole.
 */
export class BodyBuffer implements AsyncIterable<Buffer[]> {
  /** The Content-Length on the wire, or 0. */
  readonly total: number;
  /** How it failed, once it has. The bytes that came before are read first. */
  error: QHttpError | null = null;
  /** Whether more may come. */
  isOpen = true;
  readonly #producer: BodyProducer;
  /** The body that this one is decoded from. */
  readonly #encoded: BodyBuffer | null;
  readonly #held = new ByteQueue();
  #reader: BodyReader | null = null;
  #keeper: BodyKeeper | null = null;
  #wakePuller: (() => void) | null = null;
  #deliveredBytes = 0;
  #isPaused = false;
  /** Its reader has heard the end, or wants no more. */
  #isClosed = false;

  constructor(producer: BodyProducer, total: number, encoded: BodyBuffer | null = null) {
    this.#producer = producer;
    this.total = total;
    this.#encoded = encoded;
  }

  /** The bytes that are held. */
  get length(): number {
    return this.#held.length;
  }

  /** The bytes delivered so far, counted as they were on the wire. */
  get wireBytes(): number {
    return this.#encoded ? this.#encoded.wireBytes : this.#deliveredBytes;
  }

  /** Whether its end sets anyone to work. */
  get isAttended(): boolean {
    return this.#reader !== null || this.#keeper !== null;
  }

  // ---- For its producer

  /** Gives false if the producer should wait for `resume`. */
  push(chunk: Buffer): boolean {
    if (this.#isClosed) return true;
    if (this.#reader && !this.#isPaused && this.#held.length === 0) {
      this.#deliver(this.#reader, chunk);
      return !this.#isPaused;
    }
    this.#held.append(chunk);
    this.#wakePuller?.();
    return this.#keeper ? this.#keeper.onHeld(chunk.length) : !this.#reader && this.#held.length <= AHEAD_BYTES;
  }

  /** Ends the body, in failure if there is an `error`. */
  end(error?: QHttpError): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.error = error ?? null;
    this.#keeper?.onSettled?.(this.error);
    this.#wakePuller?.();
    this.#flush();
  }

  // ---- For whoever holds it

  /** Lets `keeper` say how much is held, until `read` is called. It hears at once of what is here already. */
  keep(keeper: BodyKeeper): void {
    this.#keeper = keeper;
    const hasRoom = keeper.onHeld(this.#held.length);
    if (!this.isOpen) keeper.onSettled?.(this.error);
    else if (hasRoom) this.#producer.resume();
  }

  /** The keeper has room again. */
  refill(): void {
    // Deferred for the same reason as `resume`.
    soon(() => this.isOpen && !this.#reader && this.#producer.resume());
  }

  /** Stops its producer, and ends it with `error`. What is held can still be read. */
  stop(error: QHttpError): void {
    if (!this.isOpen) return;
    this.end(error);
    this.#producer.cancel();
  }

  /** Stops it and drops what is held. A reader that is pushed to hears no more, and one that pulls meets an error. */
  cancel(): void {
    this.#isClosed = true;
    if (this.#held.length > 0 && !this.isOpen) this.error ??= givenUp();
    this.#held.clear();
    if (this.isOpen) this.stop(givenUp());
    this.#keeper = null;
  }

  // ---- For a reader that is pushed to

  read(reader: BodyReader): void {
    this.#keeper = null;
    this.#reader = reader;
    this.#flush();
  }

  pause(): void {
    this.#isPaused = true;
  }

  resume(): void {
    if (!this.#isPaused) return;
    // Deferred, since the caller may be inside undici's parser, which all connections share and none may re-enter.
    soon(() => {
      this.#isPaused = false;
      this.#flush();
    });
  }

  // ---- For a reader that pulls

  /** Resolves when a chunk or the end comes. One reader may wait at a time. */
  changed(): Promise<void> {
    return new Promise((resolve) => {
      this.#wakePuller = () => {
        this.#wakePuller = null;
        resolve();
      };
    });
  }

  /** Takes all that is held, which makes room for more. */
  take(): Buffer[] {
    this.#deliveredBytes += this.#held.length;
    if (this.isOpen) this.refill();
    return this.#held.drain();
  }

  /** Each step gives all that has come since the last. It throws only after the last byte that did come. */
  async *[Symbol.asyncIterator](): AsyncIterator<Buffer[]> {
    while (this.isOpen || this.length > 0) {
      if (this.length > 0) yield this.take();
      else await this.changed();
    }
    if (this.error) throw this.error;
  }

  /** Waits for the end, a fault or more than `maxBytes`, and gives up to that many bytes. They stay unread. */
  async peek(maxBytes: number): Promise<Collected> {
    this.keep({ onHeld: () => this.length <= maxBytes });
    while (this.isOpen && this.length <= maxBytes) await this.changed();
    return { bytes: this.#held.copy(maxBytes), isWhole: !this.error && this.length <= maxBytes };
  }

  /** Gives what arrives before the end or a fault, up to `maxBytes` and until it dribbles; then the body is cancelled. */
  async collect(maxBytes: number): Promise<Collected> {
    let timer: NodeJS.Timeout | undefined;
    const allowTime = (): void => {
      const due = this.length + COLLECT_BYTES;
      const judge = (): void => (this.length >= due ? allowTime() : this.stop(givenUp()));
      // If it was this process that stalled, the bytes are there, and the next turn reads them.
      if (this.isOpen) timer = setTimeout(nextTurn, COLLECT_MS, judge);
    };
    allowTime();
    const collected = await this.peek(maxBytes);
    clearTimeout(timer);
    this.cancel();
    return collected;
  }

  #deliver(reader: BodyReader, chunk: Buffer): void {
    this.#deliveredBytes += chunk.length;
    reader.onData(chunk);
  }

  #flush(): void {
    const reader = this.#reader;
    if (!reader) return;
    while (this.#held.length > 0 && !this.#isPaused) this.#deliver(reader, this.#held.shift());
    if (this.#isClosed || this.#held.length > 0) return;
    if (this.isOpen) {
      if (!this.#isPaused) this.#producer.resume();
      return;
    }
    this.#isClosed = true;
    if (this.error) reader.onError(this.error);
    else reader.onEnd();
  }
}

/** A body that a call feeds, for a reader that comes later. `cancel` ends that call, and `wire` is the body that it reads. */
export class RelayedBody extends BodyBuffer implements BodySink {
  #source: BodyBuffer | null = null;

  constructor(cancel: () => void, wire: BodyBuffer | null = null) {
    super({ resume: () => this.#source?.resume(), cancel }, wire?.total ?? 0, wire);
  }

  feed(chunk: Buffer, source: BodyBuffer): void {
    this.#source = source;
    if (!this.push(chunk)) source.pause();
  }

  finish(error?: QHttpError): void {
    this.end(error);
  }
}
