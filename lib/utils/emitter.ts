import { EventEmitter } from 'eventemitter3';
import { rethrowLater } from './rethrow.js';

interface Registration {
  fn: (...args: unknown[]) => void;
  context: unknown;
  once: boolean;
}

/** eventemitter3's own table. `listeners()` would lose each listener's context and its `once`. */
const tableOf = (emitter: object): Record<PropertyKey, Registration | Registration[] | undefined> =>
  (emitter as { _events: Record<PropertyKey, Registration | Registration[]> })._events;

/** Moves the newest listener to the front, in a new list, since an `emit` may be going through the old one. */
function putLastFirst(emitter: object, name: PropertyKey): void {
  const table = tableOf(emitter);
  const found = table[name];
  if (Array.isArray(found)) table[name] = [...found.slice(-1), ...found.slice(0, -1)];
}

/**
 * An eventemitter3 whose listeners cannot break the sender or each other: what one throws is rethrown later. It has the
 * rest of Node's `EventEmitter` too, so that `events.once()` and `events.on()` take it.
 */
export class Emitter<Signals extends object> extends EventEmitter<Signals> {
  override emit<Name extends EventEmitter.EventNames<Signals>>(
    name: Name,
    ...args: EventEmitter.EventArgs<Signals, Name>
  ): boolean {
    const found = tableOf(this)[name];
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

  prependListener<Name extends EventEmitter.EventNames<Signals>>(
    name: Name,
    listener: EventEmitter.EventListener<Signals, Name>,
  ): this {
    putLastFirst(this.on(name, listener), name);
    return this;
  }

  prependOnceListener<Name extends EventEmitter.EventNames<Signals>>(
    name: Name,
    listener: EventEmitter.EventListener<Signals, Name>,
  ): this {
    putLastFirst(this.once(name, listener), name);
    return this;
  }

  /** The same as `listeners()`, since no listener is wrapped. */
  rawListeners<Name extends EventEmitter.EventNames<Signals>>(name: Name): EventEmitter.EventListener<Signals, Name>[] {
    return this.listeners(name);
  }

  /** Does nothing: any number may listen, with no warning. */
  setMaxListeners(_count: number): this {
    return this;
  }

  getMaxListeners(): number {
    return Infinity;
  }
}
