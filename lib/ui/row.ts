import type { ItemState, SnapshotItem } from '../progress/snapshot.js';
import { IconButton } from './button.js';
import { create, Icon, setAttribute, setHidden, setText } from './dom.js';
import { fractionOf, Meter } from './meter.js';
import type { ItemAction } from './port.js';
import { Question } from './question.js';
import { hasEnded } from './tally.js';
import { Title } from './title.js';
import type { Wording } from './wording.js';

export type Action = ItemAction | 'retry';

/** What all rows have in common. */
export interface RowContext {
  wording: Wording;
  connected: boolean;
  controllable: boolean;
  pausable: boolean;
}

const TOGGLES: Partial<Record<ItemState, Action>> = {
  queued: 'pause',
  running: 'pause',
  verifying: 'pause',
  paused: 'resume',
  failed: 'retry',
};

/** One item of the list. It has the same height in every state, unless its technical details are opened. */
export class Row {
  readonly element: HTMLElement;
  readonly #icon = new Icon();
  readonly #title = new Title();
  readonly #state = create('span', { part: 'state' });
  readonly #error = create('div', { part: 'error', dir: 'auto' });
  readonly #technical = create('div', { part: 'technical', dir: 'auto' });
  readonly #meter = new Meter(this.#state);
  readonly #extra = new IconButton<'moveToFront' | 'explain'>((action) => this.#press(action));
  readonly #toggle = new IconButton<Action>((action) => this.#press(action));
  readonly #cancel = new IconButton<Action>((action) => this.#press(action));
  readonly #covered: HTMLElement[];
  readonly #act: (action: Action) => void;
  /** Made when it is first needed, which for most rows is never. */
  #question: Question | undefined;
  #isExplained = false;
  #shown: [SnapshotItem, RowContext] | undefined;

  constructor(act: (action: Action) => void) {
    this.#act = act;
    const { bar, details } = this.#meter;
    this.#covered = [
      create('div', { class: 'body' }, this.#title.element, bar, details, this.#error, this.#technical),
      create('div', { part: 'actions' }, this.#extra.element, this.#toggle.element, this.#cancel.element),
    ];
    const icon = create('div', { part: 'icon' }, this.#icon.element);
    this.element = create('div', { role: 'listitem', tabindex: '-1' }, icon, ...this.#covered);
  }

  /** The place in a column that can take the focus: 0 is the row, which also stands in for a button that is not shown. */
  stopAt(column: number): HTMLElement {
    const stop = this.#stops[column];
    return stop.hidden || this.#question?.isOpen ? this.element : stop;
  }

  /** The column of an element in this row. The answers to the question are in that of Cancel. */
  columnOf(element: Element): number {
    const column = this.#stops.indexOf(element as HTMLElement);
    return column < 0 ? this.#stops.length - 1 : column;
  }

  get #stops(): HTMLElement[] {
    return [this.element, this.#extra.element, this.#toggle.element, this.#cancel.element];
  }

  show(item: SnapshotItem, context: RowContext): void {
    if (item === this.#shown?.[0] && context === this.#shown[1]) return;
    this.#shown = [item, context];
    this.#draw(item, context);
  }

  #draw(item: SnapshotItem, context: RowContext): void {
    const { wording, connected } = context;
    const { state } = item;
    const name = wording.name(item);
    // What was under way when the updates stopped may have come to anything since.
    const isStale = !connected && TOGGLES[state] === 'pause';
    const retry = state === 'running' && connected ? item.retry : null;
    const hasError = Boolean(retry ?? (state === 'failed' && item.error));
    this.#isExplained &&= hasError;

    setAttribute(this.element, 'part', ['item', state, item.direction, isStale && 'stale'].filter(Boolean).join(' '));
    setAttribute(this.element, 'data-state', isStale ? 'stale' : retry ? 'retrying' : state);
    this.element.classList.toggle('explained', this.#isExplained);
    this.#icon.show(retry ? 'retry' : state === 'running' ? (item.direction ?? state) : state);
    const note = connected ? noteOn(item, context) : '';
    this.#title.show(name, item.direction, note, wording);
    setText(this.#state, retry ? wording.retry(retry) : wording.label(isStale ? 'stale' : state));
    setText(this.#error, hasError ? wording.error(item) : '');
    setText(this.#technical, this.#isExplained ? wording.technical(item) : '');
    // An error's text is shown in place of the bar, so that the row keeps its height.
    setHidden(this.#meter.bar, hasEnded(state) || hasError);
    const isMoving = state === 'running' && connected && !retry;
    const countsZero = state !== 'queued' && state !== 'cancelled';
    this.#meter.show({ name, progress: item, fraction: fractionOf(item), isMoving, countsZero }, wording);
    this.#drawButtons(item, context, name, hasError);
    setAttribute(this.#toggle.element, 'aria-description', note || null);
  }

  #drawButtons({ state, done }: SnapshotItem, context: RowContext, name: string, hasError: boolean): void {
    const { wording, controllable, pausable } = context;
    // A failed transfer still has partial files to give up; a failed request has nothing.
    const cancellable = controllable && (!hasEnded(state) || (state === 'failed' && pausable));
    const labelOf = (action: Action | 'explain'): string => wording.label(action, { name });
    if (!cancellable) this.#question?.close();
    this.#question?.show(wording.label('confirmCancel', { name, done: wording.bytes(done) }), wording);
    this.#extra.show(hasError ? 'explain' : pausable && state === 'queued' ? 'moveToFront' : undefined, labelOf);
    setAttribute(this.#extra.element, 'aria-expanded', hasError ? String(this.#isExplained) : null);
    this.#toggle.show(pausable ? TOGGLES[state] : undefined, labelOf);
    this.#cancel.show(cancellable ? 'cancel' : undefined, labelOf);
  }

  #press(action: Action | 'explain'): void {
    if (!this.#shown) return;
    if (action === 'explain') {
      this.#isExplained = !this.#isExplained;
      this.#draw(...this.#shown);
    } else if (action === 'cancel' && this.#shown[0].done > 0) {
      if (!this.#question) {
        this.#question = new Question(this.#covered, () => this.#act('cancel'));
        this.element.append(this.#question.element);
      }
      this.#draw(...this.#shown);
      this.#question.open(this.#cancel.element);
    } else {
      this.#act(action);
    }
  }
}

/** The warning that a pause loses the bytes so far. */
function noteOn({ state, resumable, done }: SnapshotItem, { wording, pausable }: RowContext): string {
  if (resumable !== false || !pausable) return '';
  if (state === 'running') return wording.label('restartsIfPaused');
  return state === 'paused' && done > 0 ? wording.label('willRestart') : '';
}
