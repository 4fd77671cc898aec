import { EventEmitter } from 'eventemitter3';
import { rethrowLater } from './errors.js';

interface Registration {
  fn: (...args: unknown[]) => void;
  context: unknown;
  once: boolean;
}

/** An eventemitter3 whose listeners cannot break the sender or each other: what one throws is rethrown later. */
export class Emitter<Signals extends object> extends EventEmitter<Signals> {
  override emit<Name extends EventEmitter.EventNames<Signals>>(
    name: Name,
    ...args: EventEmitter.EventArgs<Signals, Name>
  ): boolean {
    // `listeners()` would lose each listener's context and its `once`, so this reads the table itself.
    const { _events: table } = this as unknown as { _events: Record<Name, Registration | Registration[] | undefined> };
    const found = table[name];
    if (found === undefined) return false;
    if (Array.isArray(found)) for (const registration of [...found]) this.#call(name, registration, args);
    else this.#call(name, found, args);
    return true;
  }

  #call(name: EventEmitter.EventNames<Signals>, { fn, context, once }: Registration, args: unknown[]): void {
    if (once) this.removeListener(name, fn as never, undefined, true);
    try {
      fn.apply(context, args);
    } catch (thrown) {
      rethrowLater(thrown);
    }
  }
}
