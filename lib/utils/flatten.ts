const NO_VALUES: Iterator<never> = [][Symbol.iterator]();

/**
 * The values of each batch in turn, as `for await (const batch of batches) yield* batch` would give them. That takes
 * several promises for each value, and this one. What a batch throws is thrown into `batches`, where it was yielded.
 */
export class Flattened<T> implements AsyncGenerator<T, void> {
  readonly #batches: AsyncGenerator<Iterator<T>, void>;
  #batch: Iterator<T> = NO_VALUES;
  /** Set while a batch is waited for. Calls that come meanwhile wait behind it, as with any generator. */
  #waiting: Promise<unknown> | null = null;

  constructor(batches: AsyncGenerator<Iterator<T>, void>) {
    this.#batches = batches;
  }

  next(): Promise<IteratorResult<T, void>> {
    if (this.#waiting) return this.#waiting.catch(() => {}).then(this.next.bind(this));
    const step = this.#step();
    return step instanceof Promise ? (this.#waiting = this.#firstOf(step)) : Promise.resolve(step);
  }

  async return(): Promise<IteratorResult<T, void>> {
    if (this.#waiting) return this.#waiting.catch(() => {}).then(() => this.return());
    this.#batch = NO_VALUES;
    await this.#batches.return();
    return { done: true, value: undefined };
  }

  async throw(error: unknown): Promise<never> {
    await this.return();
    throw error;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.return();
  }

  /** The next value of this batch, or else the next batch. */
  #step(): IteratorYieldResult<T> | Promise<IteratorResult<Iterator<T>, void>> {
    try {
      const step = this.#batch.next();
      return step.done ? this.#batches.next() : step;
    } catch (error) {
      this.#batch = NO_VALUES;
      return this.#batches.throw(error);
    }
  }

  async #firstOf(coming: Promise<IteratorResult<Iterator<T>, void>>): Promise<IteratorResult<T, void>> {
    try {
      for (;;) {
        const batch = await coming;
        if (batch.done) return batch;
        this.#batch = batch.value;
        const step = this.#step();
        if (!(step instanceof Promise)) return step;
        coming = step;
      }
    } finally {
      this.#waiting = null;
    }
  }
}
