import type { ItemState, SnapshotError } from '../progress/snapshot.js';
import { ENGLISH_REASONS, isReasonKey } from './reasons.js';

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
  /** `reason` is from `reasons`, and always given. */
  error: Label<SnapshotError & { reason?: string | undefined }>;
  announcement: Label<{ name: string; state: string }>;
  pause: Label<{ name: string }>;
  resume: Label<{ name: string }>;
  retry: Label<{ name: string }>;
  cancel: Label<{ name: string }>;
  moveToFront?: Label<{ name: string }> | undefined;
  explain?: Label<{ name: string }> | undefined;
  pauseAll?: Label | undefined;
  resumeAll?: Label | undefined;
  retryFailed?: Label | undefined;
  clearFinished?: Label | undefined;
  cancelAll?: Label | undefined;
  confirmCancel?: Label<{ name: string; done: string }> | undefined;
  confirmCancelAll?: Label<{ count: number }> | undefined;
  confirmCancelGroup?: Label<{ name: string; count: number }> | undefined;
  expand?: Label<{ name: string }> | undefined;
  unnamedGroup?: Label | undefined;
  sizeAtLeast?: Label<{ done: string; total: string }> | undefined;
  keep?: Label | undefined;
  discard?: Label | undefined;
  download?: Label | undefined;
  upload?: Label | undefined;
  retrying?: Label<{ time: string; attempt: number }> | undefined;
  retryingNow?: Label<{ attempt: number }> | undefined;
  offline?: Label | undefined;
  retryNow?: Label | undefined;
  stalled?: Label | undefined;
  stale?: Label | undefined;
  restartsIfPaused?: Label | undefined;
  willRestart?: Label | undefined;
  groupRestartsIfPaused?: Label<{ count: number }> | undefined;
  groupWillRestart?: Label<{ count: number }> | undefined;
  /** What `{reason}` in `error` stands for, by status (`404`), by class of status (`5xx`) or by error code. */
  reasons?: Readonly<Record<string, Label<SnapshotError> | undefined>> | undefined;
}

export type AllLabels = { readonly [Key in keyof ProgressLabels]-?: NonNullable<ProgressLabels[Key]> };

export const ENGLISH: AllLabels = Object.freeze({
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
  error: '{reason}',
  announcement: '{name}: {state}',
  pause: 'Pause {name}',
  resume: 'Resume {name}',
  retry: 'Retry {name}',
  cancel: 'Cancel {name}',
  moveToFront: 'Move {name} to the front',
  explain: 'Technical details of {name}',
  pauseAll: 'Pause all',
  resumeAll: 'Resume all',
  retryFailed: 'Retry failed',
  clearFinished: 'Clear finished',
  cancelAll: 'Cancel all',
  confirmCancel: 'Discard {done} of {name}?',
  confirmCancelAll: 'Discard {count} unfinished?',
  confirmCancelGroup: 'Discard {count} unfinished of {name}?',
  expand: 'Items of {name}',
  unnamedGroup: 'Unnamed group',
  sizeAtLeast: '{done} of at least {total}',
  keep: 'Keep',
  discard: 'Discard',
  download: 'Download',
  upload: 'Upload',
  retrying: 'Retrying in {time}',
  retryingNow: 'Retrying',
  offline: 'Waiting for the network',
  retryNow: 'Try now',
  stalled: 'Waiting for the server',
  stale: 'Status unknown',
  restartsIfPaused: 'Restarts if paused',
  willRestart: 'Will start over',
  groupRestartsIfPaused: '{count} would restart if paused',
  groupWillRestart: '{count} will start over',
  reasons: ENGLISH_REASONS,
});

/** The given labels, checked, with English for the rest. */
export function completeLabels(given: Partial<ProgressLabels> | null | undefined): AllLabels {
  const { reasons, ...words } = checkObject('labels', given);
  return Object.freeze({
    ...complete('labels', ENGLISH, words, (key) => Object.hasOwn(ENGLISH, key)),
    reasons: complete('labels.reasons', ENGLISH_REASONS, checkObject('labels.reasons', reasons), isReasonKey),
  });
}

function checkObject<Given extends object>(name: string, given: Given | null | undefined): Partial<Given> {
  if (typeof (given ?? {}) !== 'object') throw new TypeError(`${name} must be an object; got ${typeof given}`);
  return given ?? {};
}

function complete<Words extends object>(
  name: string,
  english: Words,
  given: object,
  isKey: (key: string) => boolean,
): Words {
  const entries = Object.entries(given).filter(([, label]) => label !== undefined);
  for (const [key, label] of entries) {
    if (!isKey(key)) {
      throw new TypeError(
        `Unknown key ${JSON.stringify(key)} in ${name}. The keys are ${Object.keys(english).join(', ')}`,
      );
    }
    if (typeof label !== 'string' && typeof label !== 'function') {
      throw new TypeError(`${name}.${key} must be a string or a function; got ${label === null ? null : typeof label}`);
    }
  }
  return Object.freeze({ ...english, ...Object.fromEntries(entries) });
}
