import type { ItemState, SnapshotError } from '../progress/snapshot.js';

/** Text with `{placeholders}`, or a function of the same values, for plurals and the like. */
export type Label<Values = object> = string | ((values: Values) => string);

/** Every word that the element shows or speaks. Each state is a label too. */
export interface ProgressLabels extends Record<ItemState, Label> {
  overall: Label;
  list: Label;
  empty: Label;
  disconnected: Label;
  summary: Label<{ finished: number; count: number }>;
  failures: Label<{ failed: number }>;
  size: Label<{ done: string; total: string }>;
  eta: Label<{ time: string }>;
  unnamed: Label<{ id: number }>;
  error: Label<SnapshotError>;
  announcement: Label<{ name: string; state: string }>;
  pause: Label<{ name: string }>;
  resume: Label<{ name: string }>;
  retry: Label<{ name: string }>;
  cancel: Label<{ name: string }>;
}

export const ENGLISH: Readonly<ProgressLabels> = Object.freeze({
  queued: 'Waiting',
  running: 'In progress',
  paused: 'Paused',
  verifying: 'Verifying',
  finished: 'Finished',
  failed: 'Failed',
  cancelled: 'Cancelled',
  overall: 'Overall progress',
  list: 'Transfers',
  empty: 'No transfers',
  disconnected: 'No longer updating',
  summary: '{finished} of {count} finished',
  failures: '{failed} failed',
  size: '{done} of {total}',
  eta: '{time} left',
  unnamed: 'Item {id}',
  error: '{message}',
  announcement: '{name}: {state}',
  pause: 'Pause {name}',
  resume: 'Resume {name}',
  retry: 'Retry {name}',
  cancel: 'Cancel {name}',
});

/** The given labels, checked, with English for the rest. */
export function completeLabels(given: Partial<ProgressLabels> | null | undefined): Readonly<ProgressLabels> {
  if (typeof (given ?? {}) !== 'object') throw new TypeError(`labels must be an object; got ${typeof given}`);
  const entries = Object.entries(given ?? {}).filter(([, label]) => label !== undefined);
  for (const [key, label] of entries) {
    if (!Object.hasOwn(ENGLISH, key)) {
      throw new TypeError(
        `Unknown key ${JSON.stringify(key)} in labels. The keys are ${Object.keys(ENGLISH).join(', ')}`,
      );
    }
    if (typeof label !== 'string' && typeof label !== 'function') {
      throw new TypeError(`labels.${key} must be a string or a function; got ${label === null ? null : typeof label}`);
    }
  }
  return Object.freeze({ ...ENGLISH, ...Object.fromEntries(entries) });
}
