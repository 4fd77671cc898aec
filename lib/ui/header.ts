import { createButton } from './button.js';
import { create, Icon, setAttribute, setHidden, setText } from './dom.js';
import type { FeedSnapshot } from './feed.js';
import { Meter, readingOfMany } from './meter.js';
import type { ListAction } from './port.js';
import { stateOfMany } from './tally.js';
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
  #shown: [FeedSnapshot, boolean, Wording] | undefined;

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

  measure(): void {
    this.#meter.measure();
  }

  /** `isFiltered` says that the list shows only the failed rows. */
  show(snapshot: FeedSnapshot, isFiltered: boolean, wording: Wording): void {
    if (this.#shown?.[0] === snapshot && this.#shown[1] === isFiltered && this.#shown[2] === wording) return;
    this.#shown = [snapshot, isFiltered, wording];
    setHidden(this.element, snapshot.items.length === 0);
    this.#toolbar.show(snapshot, wording);
    if (snapshot.items.length === 0) return;

    const { connected } = snapshot;
    const state = snapshot.counts.queued > 0 ? 'running' : stateOfMany(snapshot.counts);
    const reading = readingOfMany(snapshot, () => snapshot.items);
    const [summary, failures] = wording.summary(snapshot.counts);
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
    setText(this.#percent, wording.percent(reading.fraction));
    setText(this.#state, connected ? remark : wording.label('disconnected'));
    // Items of another origin may move while some wait for the network.
    const isMoving = state === 'running' && connected && (!isOffline || Boolean(snapshot.bytesPerSecond));
    this.#meter.show({ ...reading, name: wording.label('overall'), isMoving, countsZero: true }, wording);
  }
}
