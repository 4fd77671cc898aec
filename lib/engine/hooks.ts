import { AsyncLocalStorage } from 'node:async_hooks';

const storage = new AsyncLocalStorage<Hook>();

/** One run of the user's code that a call waits for. The calls which that code makes can tell that they serve it. */
export class Hook {
  /** How many are open in the whole process. */
  static openCount = 0;
  /** The hook in whose service this one's call was made. */
  readonly #outer = Hook.find(() => true);
  #isOpen = true;

  /** `holder` is as in the waiting call's plan. `bearer` says that the code is that function. */
  constructor(
    readonly holder: object | null,
    readonly bearer?: { readonly source: object; readonly refused: boolean },
  ) {
    Hook.openCount++;
  }

  /** The nearest open hook that passes `test`, of those that have called this code, however indirectly. */
  static find(test: (hook: Hook) => boolean): Hook | null {
    let hook: Hook | null = (Hook.openCount > 0 && storage.getStore()) || null;
    while (hook && !(hook.#isOpen && test(hook))) hook = hook.#outer;
    return hook;
  }

  run<T>(action: () => T): T {
    return this.#isOpen ? storage.run(this, action) : action();
  }

  /** Runs `action`, and closes when that has given its result. */
  once<T>(action: () => T | PromiseLike<T>): T | Promise<T> {
    let isPending = false;
    try {
      const given = this.run(action);
      isPending = typeof (given as PromiseLike<T> | undefined)?.then === 'function';
      return isPending ? Promise.resolve(given).finally(() => this.close()) : (given as T);
    } finally {
      if (!isPending) this.close();
    }
  }

  close(): void {
    // Before Node 24, a store that is enabled slows every promise in the process.
    if (this.#isOpen && --Hook.openCount === 0) storage.disable();
    this.#isOpen = false;
  }
}
