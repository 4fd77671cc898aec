import { nextTurn, soon } from '../../../utils/defer.js';

let judged: unknown = null;
let isFake = false;

/**
 * Goes by the source text, since fakes may be installed before this module loads, and replace the exports of
 * `node:timers` too. A tracer's wrapper is taken for a fake, which costs a little time and nothing else.
 */
function areTimersFake(): boolean {
  if (judged !== globalThis.setImmediate) {
    judged = globalThis.setImmediate;
    isFake = !/^function setImmediate\([^]*new Immediate\(/.test(String(judged));
  }
  return isFake;
}

const standIn =
  (defer: (action: () => void) => void) =>
  (action: (...args: unknown[]) => void, ...args: unknown[]): void =>
    defer(() => withoutFakeTimers(() => action(...args)));

const STAND_INS = { setImmediate: standIn(nextTurn), queueMicrotask: standIn(soon) };

/**
 * Calls into undici, which waits for the global `setImmediate` before it uses a connection again and before it lets an
 * idle one release the process, and for `queueMicrotask` before it sends a streamed body. Under a test's fake timers
 * none of these would come, so working ones take their place until `action` returns. Real ones are never touched.
 */
export function withoutFakeTimers(action: () => void): void {
  if (!areTimersFake()) return action();
  const { setImmediate, queueMicrotask } = globalThis;
  Object.assign(globalThis, STAND_INS);
  try {
    action();
  } finally {
    // A listener may have restored the real ones meanwhile.
    if ((globalThis.setImmediate as unknown) === STAND_INS.setImmediate) globalThis.setImmediate = setImmediate;
    if (globalThis.queueMicrotask === STAND_INS.queueMicrotask) globalThis.queueMicrotask = queueMicrotask;
  }
}
