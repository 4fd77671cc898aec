import { ChunkPacker } from './chunk-packer.js';
import type { QHttpError } from './errors.js';
import { nextTurn, soon } from '../utils/defer.js';
import { ReadBuffer } from './read-buffer.js';

/** How much is held for a reader that has not come yet. */
const HOLD_BYTES = 64 * 1024;
/** However small they are, each takes heap and keeps its read alive. */
const HOLD_CHUNKS = 64;

/** How long a body is waited for that is wanted only to show in an error, or to keep its connection. */
const COLLECT_MS = 1000;
/** A body that brings this much in that time is not dribbling, and is given as long again. */
const COLLECT_BYTES = 64 * 1024;

const DELIVERED = Buffer.alloc(0);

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

/** Decides how much a body may hold until its reader comes. */
export interface BodyKeeper {
  /** Gives false if the producer should wait for `refill`. */
  onHeld(bytes: number, chunks: number): boolean;
  /** The last byte is in, or the body has failed. */
  onSettled(error: QHttpError | null): void;
}

/** A response body that is pushed to one reader. It holds its chunks, end or error until that reader can take them. */
export class BodyBuffer {
  /** The Content-Length on the wire, or 0. */
  readonly total: number;
  readonly #producer: BodyProducer;
  /** The body that this one is decoded from. */
  readonly #encoded: BodyBuffer | null;
  #reader: BodyReader | null = null;
  #keeper: BodyKeeper | null = null;
  #packer: ChunkPacker | null = null;
  #held: Buffer[] = [];
  /** The held chunks before this one are delivered. */
  #next = 0;
  #heldBytes = 0;
  #deliveredBytes = 0;
  #outcome: 'open' | 'ended' | QHttpError = 'open';
  #paused = false;
  #closed = false;
  #collectTimer: NodeJS.Timeout | undefined;

  constructor(producer: BodyProducer, total: number, encoded: BodyBuffer | null = null) {
    this.#producer = producer;
    this.total = total;
    this.#encoded = encoded;
  }

  /** The bytes delivered so far, counted as they were on the wire. */
  get wireBytes(): number {
    return this.#encoded ? this.#encoded.wireBytes : this.#deliveredBytes;
  }

  /** Whether its end sets anyone to work. */
  get isAttended(): boolean {
    return this.#reader !== null || this.#keeper !== null;
  }

  /** Gives false if the producer should wait for `resume`. */
  push(chunk: Buffer): boolean {
    if (this.#closed) return true;
    if (this.#reader && !this.#paused && this.#held.length === 0) {
      this.#deliver(this.#reader, chunk);
      return !this.#paused;
    }
    if (this.#keeper) {
      this.#held.push((this.#packer ??= new ChunkPacker()).pack(chunk));
      return this.#keeper.onHeld(chunk.length, 1);
    }
    this.#held.push(chunk);
    this.#heldBytes += chunk.length;
    return !this.#reader && this.#heldBytes < HOLD_BYTES && this.#held.length < HOLD_CHUNKS;
  }

  /** Ends the body, in failure if there is an `error`. The reader gets what is held first. */
  end(error?: QHttpError): void {
    if (this.#outcome !== 'open') return;
    this.#outcome = error ?? 'ended';
    this.#keeper?.onSettled(error ?? null);
    this.#flush();
  }

  /** Lets `keeper` say how much is held, until a reader comes. It hears at once of what is here already. */
  keep(keeper: BodyKeeper): void {
    this.#keeper = keeper;
    const hasRoom = keeper.onHeld(this.#heldBytes, this.#held.length);
    if (this.#outcome !== 'open') keeper.onSettled(this.#outcome === 'ended' ? null : this.#outcome);
    else if (hasRoom) this.#producer.resume();
  }

  /** The keeper has room again. */
  refill(): void {
    // Deferred for the same reason as `resume`.
    soon(() => this.#keeper && !this.#closed && this.#outcome === 'open' && this.#producer.resume());
  }

  read(reader: BodyReader): void {
    this.#keeper = null;
    this.#reader = reader;
    this.#flush();
  }

  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    if (!this.#paused) return;
    // Deferred, since the caller may be inside undici's parser, which all connections share and none may re-enter.
    soon(() => {
      this.#paused = false;
      this.#flush();
    });
  }

  /** Stops the body. Its reader hears no more. */
  cancel(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#keeper = null;
    this.#held = [];
    clearTimeout(this.#collectTimer);
    if (this.#outcome === 'open') this.#producer.cancel();
  }

  /** Gives what arrives before the end or a fault, up to `maxBytes` and until it dribbles; then the body is cancelled. */
  collect(maxBytes: number): Promise<Buffer> {
    return new Promise((resolve) => {
      const [bytes, packer] = [new ReadBuffer(), new ChunkPacker()];
      const finish = (): void => {
        clearTimeout(this.#collectTimer);
        this.cancel();
        resolve(bytes.copy(maxBytes));
      };
      const onData = (chunk: Buffer): void => {
        bytes.append(packer.pack(chunk));
        if (this.#deliveredBytes > maxBytes) finish();
      };
      this.read({ onData, onEnd: finish, onError: finish });
      const allowTime = (): void => {
        const due = this.#deliveredBytes + COLLECT_BYTES;
        const judge = (): void => (this.#deliveredBytes >= due ? allowTime() : finish());
        // If it was this process that stalled, the bytes are there, and the next turn reads them.
        if (!this.#closed) this.#collectTimer = setTimeout(nextTurn, COLLECT_MS, judge);
      };
      allowTime();
    });
  }

  #deliver(reader: BodyReader, chunk: Buffer): void {
    this.#deliveredBytes += chunk.length;
    reader.onData(chunk);
  }

  #flush(): void {
    const reader = this.#reader;
    if (!reader) return;
    while (this.#next < this.#held.length && !this.#paused) {
      const chunk = this.#held[this.#next];
      this.#held[this.#next++] = DELIVERED;
      this.#deliver(reader, chunk);
    }
    if (this.#closed || this.#next < this.#held.length) return;
    if (this.#next > 0) this.#held = [];
    this.#next = 0;
    if (this.#outcome === 'open') {
      if (!this.#paused) this.#producer.resume();
      return;
    }
    this.#closed = true;
    if (this.#outcome === 'ended') reader.onEnd();
    else reader.onError(this.#outcome);
  }
}
