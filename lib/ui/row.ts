import type { ItemState, SnapshotItem } from '../progress/snapshot.js';
import { create, Icon, setAttribute, setHidden, setText } from './dom.js';
import { fractionOf, Meter } from './meter.js';
import type { Wording } from './wording.js';

export type Action = 'pause' | 'resume' | 'retry' | 'cancel';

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

class Button {
  readonly #icon = new Icon();
  readonly element = create('button', { type: 'button' }, this.#icon.element);
  #action: Action | undefined;

  constructor(act: (action: Action) => void) {
    this.element.addEventListener('click', () => this.#action && act(this.#action));
  }

  show(action: Action | undefined, name: string, wording: Wording): void {
    this.#action = action;
    setHidden(this.element, !action);
    if (!action) return;
    const label = wording.label(action, { name });
    this.#icon.show(action);
    setAttribute(this.element, 'part', `button ${action}`);
    setAttribute(this.element, 'aria-label', label);
    setAttribute(this.element, 'title', label);
  }
}

/** One item of the list. */
export class Row {
  readonly element: HTMLElement;
  readonly #icon = new Icon();
  readonly #stem = create('span', { class: 'stem' });
  readonly #extension = create('span', { class: 'extension' });
  readonly #name = create('bdi', {}, this.#stem, this.#extension);
  readonly #state = create('span', { part: 'state' });
  readonly #error = create('div', { part: 'error', dir: 'auto' });
  readonly #meter = new Meter(this.#state);
  /** Pause, resume and retry are one button, so that it keeps the focus when it is pressed. */
  readonly #toggle: Button;
  readonly #cancel: Button;
  #item: SnapshotItem | undefined;
  #context: RowContext | undefined;

  constructor(act: (action: Action) => void) {
    this.#toggle = new Button(act);
    this.#cancel = new Button(act);
    const { bar, details } = this.#meter;
    this.element = create(
      'div',
      { role: 'listitem', tabindex: '-1' },
      create('div', { part: 'icon' }, this.#icon.element),
      create('div', { class: 'body' }, create('div', { part: 'name' }, this.#name), bar, details, this.#error),
      create('div', { part: 'actions' }, this.#toggle.element, this.#cancel.element),
    );
  }

  /** The places that can take the focus, in the same order for every row. */
  get stops(): HTMLElement[] {
    return [this.element, this.#toggle.element, this.#cancel.element];
  }

  show(item: SnapshotItem, context: RowContext): void {
    if (item === this.#item && context === this.#context) return;
    this.#item = item;
    this.#context = context;

    const { wording, connected, controllable, pausable } = context;
    const { state } = item;
    const name = wording.name(item);
    const ended = state === 'finished' || state === 'cancelled' || state === 'failed';
    // A failed download still has partial files to give up; a failed command has nothing.
    const cancellable = controllable && (!ended || (state === 'failed' && pausable));

    setAttribute(this.element, 'part', `item ${state}`);
    setAttribute(this.element, 'data-state', state);
    this.#icon.show(state);
    // A long name is cut short before its extension, which says what the file is.
    const cut = name.search(/(?<=.)\.\w{1,8}$|$/);
    setText(this.#stem, name.slice(0, cut));
    setText(this.#extension, name.slice(cut));
    setAttribute(this.#name, 'title', name);
    setText(this.#state, wording.label(state));
    setText(this.#error, state === 'failed' ? wording.error(item) : '');
    setHidden(this.#meter.bar, ended);
    this.#meter.show(name, item, fractionOf(item), state === 'running' && connected, wording);
    this.#toggle.show(pausable ? TOGGLES[state] : undefined, name, wording);
    this.#cancel.show(cancellable ? 'cancel' : undefined, name, wording);
  }
}
