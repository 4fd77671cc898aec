import type { QHttpError } from '../message/errors.js';

/** What a wait for many items goes by: for a whole list, or for one group. It knows items by their ids. */
export class Ledger {
  /** The items whose `finished` signal is still to come. */
  readonly open = new Set<number>();
  /** The failures of the current or last batch, and those of earlier ones that no wait has told of. */
  readonly failures = new Map<number, QHttpError>();
  /** From a batch's first item until its waits are answered. */
  isBusy = false;
  /** Those of `failures` that a wait has rejected with. */
  readonly #told = new Set<number>();

  join(id: number): void {
    if (!this.isBusy) for (const told of this.#told) this.dropFailure(told);
    this.isBusy = true;
    this.dropFailure(id);
    this.open.add(id);
  }

  markTold(id: number): void {
    if (this.failures.has(id)) this.#told.add(id);
  }

  dropFailure(id: number): void {
    if (this.failures.delete(id)) this.#told.delete(id);
  }
}
