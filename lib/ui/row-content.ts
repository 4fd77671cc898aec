import type { ItemState, SnapshotItem } from '../progress/snapshot.js';
import type { IconName } from './dom.js';
import { fractionOf, type Reading, readingOfMany } from './meter.js';
import { type GroupLine, warningOf } from './outline.js';
import type { ItemAction } from './port.js';
import { hasEnded, stateOfMany, unfinished } from './tally.js';
import type { Heading } from './title.js';
import type { Wording } from './wording.js';

export type Action = ItemAction | 'retry';

/** What all rows have in common. */
export interface RowContext {
  wording: Wording;
  connected: boolean;
  controllable: boolean;
  pausable: boolean;
}

/** What a row says and offers. Text that is empty is not shown. */
export interface RowContent extends Heading {
  state: ItemState;
  /** What was under way when the updates stopped may have come to anything since. */
  isStale: boolean;
  isRetrying: boolean;
  icon: IconName;
  status: string;
  reading: Reading;
  /** Shown in place of the bar, so that the row keeps its height. */
  error?: { reason: string; technical: string } | undefined;
  /** The first button. An error puts its own there. */
  extra: Action | undefined;
  toggle: Action | undefined;
  isCancellable: boolean;
  /** What to ask before cancelling. */
  question: string;
  hasWorkToLose: boolean;
}

const TOGGLES: Partial<Record<ItemState, Action>> = {
  queued: 'pause',
  running: 'pause',
  verifying: 'pause',
  paused: 'resume',
  failed: 'retry',
};

/** What follows from the state alone, for an item and a group alike. */
function contentOfState(
  state: ItemState,
  { wording, connected, controllable, pausable }: RowContext,
): Pick<RowContent, 'state' | 'isStale' | 'status' | 'toggle' | 'isCancellable'> {
  const isStale = !connected && TOGGLES[state] === 'pause';
  return {
    state,
    isStale,
    status: wording.label(isStale ? 'stale' : state),
    toggle: pausable ? TOGGLES[state] : undefined,
    // A failed transfer still has partial files to give up; a failed request has nothing.
    isCancellable: controllable && (!hasEnded(state) || (state === 'failed' && pausable)),
  };
}

const countsZero = (state: ItemState): boolean => state !== 'queued' && state !== 'cancelled';

/** `isNext` says that no waiting item is ahead of this one. */
export function contentOfItem(item: SnapshotItem, context: RowContext, isNext: boolean): RowContent {
  const { wording, connected, pausable } = context;
  const { state, direction, done } = item;
  const name = wording.name(item);
  const retry = state === 'running' && connected ? item.retry : null;
  const hasError = retry ?? (state === 'failed' && item.error);
  const isMoving = state === 'running' && connected && !retry;
  const warning = pausable && warningOf(item);
  return {
    ...contentOfState(state, context),
    ...(retry && { status: wording.retry(retry) }),
    name,
    direction,
    note: warning ? wording.label(warning) : '',
    isRetrying: Boolean(retry),
    icon: retry ? 'retry' : state === 'running' ? (direction ?? state) : state,
    reading: { name, progress: item, fraction: fractionOf(item), isMoving, countsZero: countsZero(state) },
    error: hasError ? { reason: wording.error(item), technical: wording.technical(item) } : undefined,
    extra: pausable && state === 'queued' && !isNext ? 'moveToFront' : undefined,
    question: wording.label('confirmCancel', { name, done: wording.bytes(done) }),
    hasWorkToLose: done > 0,
  };
}

export function contentOfGroup({ totals, items, warned }: GroupLine, context: RowContext): RowContent {
  const { wording, connected, pausable } = context;
  const { counts } = totals;
  const state = stateOfMany(counts);
  const name = wording.groupName(totals);
  const [count, failures] = wording.summary(counts);
  const isMoving = state === 'running' && connected;
  return {
    ...contentOfState(state, context),
    name,
    note: pausable ? noteOnGroup(warned, wording) : '',
    count: state === 'cancelled' ? '' : count,
    failures,
    isRetrying: false,
    icon: 'expand',
    reading: { ...readingOfMany(totals, items), name, isMoving, countsZero: countsZero(state) },
    // Once nothing but failures is left, the next button retries.
    extra: pausable && counts.failed > 0 && state !== 'failed' ? 'retry' : undefined,
    question: wording.label('confirmCancelGroup', { name, count: unfinished(counts) }),
    hasWorkToLose: true,
  };
}

/** A closed group hides its items' own warnings. That of a pause comes first, as that loss can still be avoided. */
function noteOnGroup(warned: readonly SnapshotItem[], wording: Wording): string {
  const count = warned.filter((item) => warningOf(item) === 'restartsIfPaused').length;
  if (count > 0) return wording.label('groupRestartsIfPaused', { count });
  return warned.length > 0 ? wording.label('groupWillRestart', { count: warned.length }) : '';
}
