const watches = new WeakMap<AbortSignal, { actions: Map<object, () => void>; listener: () => void }>();

/** Calls `action` when `signal` aborts. A signal gets one listener however many commands share it. */
export function watchAbort(signal: AbortSignal, key: object, action: () => void): void {
  let watch = watches.get(signal);
  if (!watch) {
    const actions = new Map<object, () => void>();
    // Last first: commands that wait are gone before the one that runs makes way for them.
    const listener = (): void => [...actions.values()].reverse().forEach((run) => run());
    watches.set(signal, (watch = { actions, listener }));
    signal.addEventListener('abort', listener);
  }
  watch.actions.set(key, action);
}

export function unwatchAbort(signal: AbortSignal, key: object): void {
  const watch = watches.get(signal);
  if (!watch?.actions.delete(key) || watch.actions.size > 0) return;
  signal.removeEventListener('abort', watch.listener);
  watches.delete(signal);
}

/** Gives what `promise` does, or rejects with the signal's reason as soon as that aborts. */
export function untilAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    if (signal.aborted) reject(signal.reason);
    else watchAbort(signal, reject, () => reject(signal.reason));
    void promise.then(resolve, reject).finally(() => unwatchAbort(signal, reject));
  });
}
