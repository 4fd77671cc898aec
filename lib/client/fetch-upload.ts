/**
 * A web stream that `fetch` is to send. By the standard it is locked from the call on, though its turn may come much
 * later, and an abort cancels it with the signal's reason.
 */
export class LockedStream {
  /** What is sent in its place. */
  readonly data: ReadableStream<Uint8Array>;
  readonly #reader: ReadableStreamDefaultReader<Uint8Array>;
  readonly #signal: AbortSignal | null;

  constructor(source: ReadableStream<Uint8Array>, signal: AbortSignal | null) {
    this.#reader = source.getReader();
    this.#signal = signal;
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      const step = await this.#reader.read();
      if (step.done) controller.close();
      else controller.enqueue(step.value);
    };
    this.data = new ReadableStream({ pull, cancel: () => this.#cancel() }, { highWaterMark: 0 });
  }

  /** After a failure. A stream that was never read is given back whole, unless the signal has aborted. */
  release(): void {
    if (this.#signal?.aborted) this.#cancel();
    else if (!this.data.locked) this.#reader.releaseLock();
  }

  #cancel(): void {
    this.#reader.cancel(this.#signal?.reason).catch(() => {});
  }
}
