import { scheduler } from 'node:timers/promises';

// Fake timers replace `setImmediate` and `queueMicrotask`, and a call must finish without their clock being moved.

const resolved = Promise.resolve();

/** Runs `action` on the event loop's next turn, after it has polled for input. */
export function nextTurn(action: () => void): void {
  void scheduler.yield().then(action);
}

/** Runs `action` as soon as the present call stack has unwound. */
export function soon(action: () => void): void {
  void resolved.then(action);
}
