import { constants } from 'node:os';
import { Failure } from '../failure.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Ends quietly, with the code that a shell gives to a command killed by that signal. */
export function interruption(signal: NodeJS.Signals): Failure {
  return new Failure(128 + constants.signals[signal], '');
}

/**
 * Calls `stop` for Ctrl-C or `kill`, instead of ending the process; a second signal ends it at once.
 * Gives a function that ends the watch.
 */
export function onInterrupt(stop: (failure: Failure) => void): () => void {
  const unwatch = (): void => SIGNALS.forEach((signal) => process.off(signal, listener));
  const listener = (signal: NodeJS.Signals): void => {
    unwatch();
    stop(interruption(signal));
  };
  SIGNALS.forEach((signal) => process.on(signal, listener));
  return unwatch;
}
