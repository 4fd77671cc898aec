import type { QHttpError } from '../message/errors.js';
import { safeUrl } from '../message/redact.js';
import { RateMeter, toProgress } from '../progress/rate-meter.js';
import type { ItemState, SnapshotError, SnapshotItem } from '../progress/snapshot.js';

/** One request of a `QHttp`, as its signals tell of it. */
export class CommandItem {
  readonly id: number;
  state: ItemState = 'queued';
  readonly #url: string;
  /** A total of 0 is unknown, as in the signals. */
  readonly #bytes = { sent: { done: 0, total: 0 }, read: { done: 0, total: 0 } };
  #error: SnapshotError | null = null;
  #meter: RateMeter | undefined;

  constructor(id: number, url: string) {
    this.id = id;
    this.#url = safeUrl(url);
  }

  /** `now` is left out for a request that began unseen, whose first count would look like a burst of speed. */
  start(now?: number): void {
    this.state = 'running';
    this.#meter = now === undefined ? undefined : new RateMeter(now);
  }

  count(direction: 'sent' | 'read', done: number, total: number): void {
    const bytes = this.#bytes[direction];
    // A body that is sent again, after a redirect or a challenge, counts from 0 again.
    this.#meter?.add(done >= bytes.done ? done - bytes.done : done);
    this.#meter ??= new RateMeter(performance.now());
    bytes.done = done;
    bytes.total = total;
  }

  finish(error: QHttpError | null): void {
    if (!error) this.state = 'finished';
    else if (error.code === 'Aborted') this.state = 'cancelled';
    else {
      this.state = 'failed';
      this.#error = { code: error.code, status: error.status ?? null, message: error.message };
    }
  }

  toSnapshot(now: number): SnapshotItem {
    // The larger body is the one a person waits for: the upload, or the answer to a small POST.
    const { sent, read } = this.#bytes;
    const larger = Math.max(sent.total, sent.done) > Math.max(read.total, read.done) ? sent : read;
    const total = this.state === 'finished' ? larger.done : larger.total || null;
    const speed = this.state === 'running' ? (this.#meter?.bytesPerSecond(now) ?? null) : null;
    const { id, state } = this;
    return { id, url: this.#url, file: null, state, ...toProgress(larger.done, total, speed), error: this.#error };
  }
}
