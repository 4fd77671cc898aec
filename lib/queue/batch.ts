import { AsyncResource } from 'node:async_hooks';
import type { QHttpError } from '../message/errors.js';
import { Deferred } from './waiters.js';

/** The commands from an idle queue up to the next `done`, and how they came out. */
export class Batch {
  readonly context: AsyncResource;
  isOpen = true;
  firstError: QHttpError | null = null;
  #outcome: Deferred<void> | null = null;

  /** `done` is emitted in the context of `first`, its first command. That itself is not kept, as it may hold a large body. */
  constructor(first: AsyncResource) {
    this.context = first.runInAsyncScope(() => new AsyncResource('QHTTP'));
  }

  wait(): Promise<void> {
    if (this.isOpen) return (this.#outcome ??= new Deferred()).promise;
    return this.firstError ? Promise.reject(this.firstError) : Promise.resolve();
  }

  close(): void {
    this.isOpen = false;
    if (this.firstError) this.#outcome?.reject(this.firstError);
    else this.#outcome?.resolve();
  }
}
