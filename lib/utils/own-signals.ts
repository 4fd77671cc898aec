/** A signal is declared as the list of its arguments. */
type Listener<Signal> = (...args: Extract<Signal, unknown[]>) => void;

/**
 * An emitter's methods once more, for the signals that a subclass declares. As overloads they leave the subclass
 * assignable to its base, which one wider list of signals would not.
 */
export interface OwnSignals<Own> {
  emit<Name extends keyof Own>(name: Name, ...args: Extract<Own[Name], unknown[]>): boolean;
  on<Name extends keyof Own>(name: Name, listener: Listener<Own[Name]>, context?: unknown): this;
  once<Name extends keyof Own>(name: Name, listener: Listener<Own[Name]>, context?: unknown): this;
  addListener<Name extends keyof Own>(name: Name, listener: Listener<Own[Name]>, context?: unknown): this;
  prependListener<Name extends keyof Own>(name: Name, listener: Listener<Own[Name]>): this;
  prependOnceListener<Name extends keyof Own>(name: Name, listener: Listener<Own[Name]>): this;
  off<Name extends keyof Own>(name: Name, listener?: Listener<Own[Name]>, context?: unknown): this;
  removeListener<Name extends keyof Own>(name: Name, listener?: Listener<Own[Name]>, context?: unknown): this;
  removeAllListeners<Name extends keyof Own>(name?: Name): this;
  listeners<Name extends keyof Own>(name: Name): Listener<Own[Name]>[];
  listenerCount<Name extends keyof Own>(name: Name): number;
}
