import type { EventEmitter } from 'node:events';
import { ReadStream, WriteStream } from 'node:fs';

interface StreamState {
  errored?: unknown;
  destroyed?: boolean;
  readableEnded?: boolean;
}

const devices = new WeakMap<object, Device<object>>();

/**
 * A user's stream, for as long as commands hold it. Its errors are heard even while they wait, by one listener however
 * many commands there are; after the last they are the user's again.
 */
export class Device<Stream extends object> {
  readonly stream: Stream & StreamState;
  /** Told when the stream fails or closes. Several calls may write to one stream at once. */
  readonly watchers = new Set<() => void>();
  #error: unknown = null;
  #holders = 0;

  private constructor(stream: Stream) {
    this.stream = stream;
  }

  static of<Stream extends object>(stream: Stream): Device<Stream> {
    const device = devices.get(stream) ?? new Device<object>(stream);
    devices.set(stream, device);
    return device as Device<Stream>;
  }

  get error(): unknown {
    return this.#error ?? this.stream.errored ?? null;
  }

  /** Why it cannot be sent as a body, or `null` if it can. */
  get sendingProblem(): unknown {
    const isSpent = this.stream.destroyed || this.stream.readableEnded;
    return (
      this.error ??
      (isSpent ? new Error('its stream has been read or closed, and a stream cannot be sent twice') : null)
    );
  }

  /** Whether reading or writing it may run the user's code. */
  get isHook(): boolean {
    return !(this.stream instanceof ReadStream || this.stream instanceof WriteStream);
  }

  hold(): void {
    if (this.#holders++ === 0) this.#emitter?.on('error', this.#onError).on('close', this.#onClose);
  }

  release(): void {
    // A stream that has failed may have yet to emit its error, which would end the process if nobody listened.
    const isFailing = this.error !== null || this.stream.destroyed;
    if (this.#holders === 1 && isFailing) return;
    if (--this.#holders === 0) this.#emitter?.off('error', this.#onError).off('close', this.#onClose);
  }

  /** An async iterable has no events. */
  get #emitter(): EventEmitter | null {
    return 'on' in this.stream && 'off' in this.stream ? (this.stream as unknown as EventEmitter) : null;
  }

  readonly #onError = (error: unknown): void => {
    this.#error ??= error;
    this.#onClose();
  };

  readonly #onClose = (): void => {
    for (const watcher of [...this.watchers]) watcher();
  };
}
