import { AsyncResource } from 'node:async_hooks';

/** The async context of the code that runs now, which is what `AsyncLocalStorage` reads, to run more code in later. */
export const captureContext = (): AsyncResource => new AsyncResource('QHTTP');
