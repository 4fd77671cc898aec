import { EventEmitter } from 'eventemitter3';
import { rethrowLater } from './rethrow.js';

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
    const isList = Array.isArray(found);
    // A listener that is added meanwhile waits for the next signal.
    for (let at = 0, count = isList ? found.length : 1; at < count; at++) {
      const { fn, context, once } = isList ? found[at] : found;
      if (once) this.removeListener(name, fn as never, undefined, true);
      try {
        fn.apply(context, args);
      } catch (thrown) {
        rethrowLater(thrown);
      }
    }
    return true;
  }
}
