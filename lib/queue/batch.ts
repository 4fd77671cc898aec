import type { AsyncResource } from 'node:async_hooks';
import type { QHttpError } from '../message/errors.js';
import { Deferred } from './waiters.js';

/** The commands from an idle queue up to the next `done`, and how they came out. */
export class Batch {
  isOpen = true;
  firstError: QHttpError | null = null;
  #outcome: Deferred<void> | null = null;

  /** `context` is that of its first command; `done` is emitted in it. */
  constructor(readonly context: AsyncResource) {}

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
