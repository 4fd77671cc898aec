import { scheduler } from 'node:timers/promises';

const SLICE = 500;

/** Calls `visit` for each of `values`, and lets the event loop turn now and then, since a list may be very long. */
export async function inSlices<T>(values: Iterable<T>, visit: (value: T) => void): Promise<void> {
  let count = 0;
  for (const value of values) {
    visit(value);
    if (++count % SLICE === 0) await scheduler.yield();
  }
}

/** Runs `work` for each of `values`, a few at once. After a failure it starts no more, and waits for the rest. */
export async function aFewAtOnce<T>(
  values: Iterable<T>,
  work: (value: T) => Promise<unknown>,
  atOnce = 8,
): Promise<void> {
  const iterator = values[Symbol.iterator]();
  const failures: unknown[] = [];
  const drain = async (): Promise<void> => {
    for (let next = iterator.next(); !next.done && failures.length === 0; next = iterator.next()) {
      await work(next.value).catch((error: unknown) => failures.push(error));
    }
  };
  await Promise.all(Array.from({ length: atOnce }, drain));
  if (failures.length > 0) throw failures[0];
}
