import type { ItemState } from '../progress/snapshot.js';
import { createButton } from './button.js';
import { create, Icon, setAttribute, setHidden, setText } from './dom.js';
import type { FeedSnapshot } from './feed.js';
import { fractionOf, Meter } from './meter.js';
import type { ListAction } from './port.js';
import { Tally } from './tally.js';
import { Toolbar } from './toolbar.js';
import type { Wording } from './wording.js';

/** The overall bar, with the counts above it and the buttons for the whole list below. */
export class Header {
  readonly #summary = create('span', { part: 'summary' });
  readonly #failedCount = create('span', {});
  readonly #failures: HTMLButtonElement;
  readonly #percent = create('span', { part: 'percent' });
  readonly #state = create('span', { part: 'state' });
  readonly #meter = new Meter(create('div', { class: 'remark', 'aria-live': 'polite' }, this.#state));
  readonly #retryNow: HTMLButtonElement;
  readonly #toolbar: Toolbar;
  readonly element: HTMLElement;

  constructor(act: (action: ListAction) => void, toggleFilter: () => void) {
    const cross = new Icon();
    cross.show('cancel');
    this.#failures = createButton('failures', toggleFilter, this.#failedCount, cross.element);
    this.#retryNow = createButton('tool retryNow', () => act('retryNow'));
    this.#toolbar = new Toolbar(act);
    this.element = create(
      'div',
      { part: 'header', tabindex: '-1' },
      create('div', { class: 'headline' }, this.#summary, this.#failures, this.#retryNow, this.#percent),
      this.#meter.bar,
      this.#meter.details,
      this.#toolbar.element,
    );
  }

  /** `isFiltered` says that the list shows only the failed rows. */
  show(snapshot: FeedSnapshot, isFiltered: boolean, wording: Wording): void {
    setHidden(this.element, snapshot.items.length === 0);
    this.#toolbar.show(snapshot, wording);
    if (snapshot.items.length === 0) return;

    const { connected } = snapshot;
    const state = overallState(snapshot);
    const fraction = state === 'finished' ? 1 : overallFraction(snapshot);
    const [summary, failures] = summarize(snapshot, wording);
    const isOffline = connected && snapshot.offline === true;
    const remark = isOffline ? wording.label('offline') : state === 'paused' ? wording.label('paused') : '';

    setAttribute(this.element, 'data-state', isOffline ? 'offline' : connected ? state : 'stale');
    setHidden(this.#retryNow, !isOffline || !snapshot.controllable);
    setText(this.#retryNow, wording.label('retryNow'));
    setAttribute(this.#retryNow, 'aria-description', remark);
    setText(this.#summary, summary);
    setText(this.#failedCount, failures);
    setHidden(this.#failures, !failures);
    setAttribute(this.#failures, 'aria-pressed', String(isFiltered));
    setText(this.#percent, wording.percent(fraction));
    setText(this.#state, connected ? remark : wording.label('disconnected'));
    // Items of another origin may move while some wait for the network.
    const isMoving = state === 'running' && connected && (!isOffline || Boolean(snapshot.bytesPerSecond));
    // The header never says "stalled": a speed of 0 may also mean that one item is verified and another awaits a retry.
    const progress = { ...snapshot, bytesPerSecond: snapshot.bytesPerSecond || null };
    this.#meter.show({ name: wording.label('overall'), progress, fraction, isMoving, countsZero: true }, wording);
  }
}

/** "2 of 5 finished" and "1 failed", the latter empty if none did. */
export function summarize({ items, counts }: FeedSnapshot, wording: Wording): [string, string] {
  const { finished, failed, cancelled } = counts;
  const count = items.length - cancelled;
  return [
    count ? wording.label('summary', { finished, count }) : wording.label('cancelled'),
    failed ? wording.label('failures', { failed }) : '',
  ];
}

function overallState({ counts }: FeedSnapshot): ItemState {
  if (counts.running + counts.verifying + counts.queued > 0) return 'running';
  return (['paused', 'failed', 'finished'] as const).find((state) => counts[state] > 0) ?? 'cancelled';
}

function overallFraction(snapshot: FeedSnapshot): number | null {
  if (snapshot.total) return fractionOf(snapshot);
  const tally = new Tally();
  for (const item of snapshot.items) tally.count(item);
  return tally.fraction;
}
