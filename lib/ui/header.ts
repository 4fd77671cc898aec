import type { ItemState } from '../progress/snapshot.js';
import { create, setAttribute, setHidden, setText } from './dom.js';
import type { FeedSnapshot } from './feed.js';
import { fractionOf, Meter } from './meter.js';
import type { Wording } from './wording.js';

/** The overall bar, with the counts above it. */
export class Header {
  readonly #summary = create('span', { part: 'summary' });
  readonly #failures = create('span', { part: 'failures' });
  readonly #percent = create('span', { part: 'percent' });
  readonly #state = create('span', { part: 'state' });
  readonly #meter = new Meter(this.#state);
  readonly element = create(
    'div',
    { part: 'header' },
    create('div', { class: 'headline' }, this.#summary, this.#failures, this.#percent),
    this.#meter.bar,
    this.#meter.details,
  );

  show(snapshot: FeedSnapshot, wording: Wording): void {
    setHidden(this.element, snapshot.items.length === 0);
    if (snapshot.items.length === 0) return;

    const state = overallState(snapshot);
    const fraction = state === 'finished' ? 1 : overallFraction(snapshot);
    const [summary, failures] = summarize(snapshot, wording);
    let remark = state === 'paused' ? wording.label('paused') : '';
    if (!snapshot.connected && (state === 'running' || state === 'paused')) remark = wording.label('disconnected');

    setAttribute(this.element, 'data-state', state);
    setText(this.#summary, summary);
    setText(this.#failures, failures);
    setText(this.#percent, wording.percent(fraction));
    setText(this.#state, remark);
    this.#meter.show(wording.label('overall'), snapshot, fraction, state === 'running' && snapshot.connected, wording);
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

/** By bytes where all sizes are known. In a long queue they seldom are, and then each item weighs the same. */
function overallFraction(snapshot: FeedSnapshot): number | null {
  if (snapshot.total) return fractionOf(snapshot);
  let sum = 0;
  for (const item of snapshot.items) {
    if (item.state === 'finished') sum += 1;
    else if (item.state !== 'cancelled') sum += fractionOf(item) ?? 0;
  }
  return sum ? sum / (snapshot.items.length - snapshot.counts.cancelled) : null;
}
