import type { SnapshotItem } from '../progress/snapshot.js';
import { create, Icon, setAttribute, setHidden, setText } from './dom.js';
import type { Wording } from './wording.js';

export interface Heading {
  name: string;
  direction?: SnapshotItem['direction'];
  /** The warning of an item, or of a group's items. */
  note?: string;
  /** A group's "2 of 5 finished". */
  count?: string;
  /** A group's "1 failed". */
  failures?: string;
}

/** A row's first line: the direction, the name, and what there is to say about it. */
export class Title {
  readonly #arrow = new Icon();
  readonly #direction = create('span', { part: 'direction', role: 'img' }, this.#arrow.element);
  readonly #stem = create('span', { class: 'stem' });
  readonly #extension = create('span', { class: 'extension' });
  readonly #name = create('bdi', {}, this.#stem, this.#extension);
  readonly #note = create('span', { part: 'note', dir: 'auto' });
  readonly #count = create('span', { part: 'count', dir: 'auto' });
  readonly #failures = create('span', { part: 'failedCount', dir: 'auto' });
  readonly element = create(
    'div',
    { class: 'title' },
    this.#direction,
    create('div', { part: 'name' }, this.#name),
    create('div', { class: 'notes' }, this.#note, this.#count, this.#failures),
  );

  show({ name, direction, note = '', count = '', failures = '' }: Heading, wording: Wording): void {
    setHidden(this.#direction, !direction);
    if (direction) {
      this.#arrow.show(direction);
      setAttribute(this.#direction, 'aria-label', wording.label(direction));
    }
    // A long name is cut short before its extension, which says what the file is.
    const cut = name.search(/(?<=.)\.\w{1,8}$|$/);
    setText(this.#stem, name.slice(0, cut));
    setText(this.#extension, name.slice(cut));
    setAttribute(this.#name, 'title', name);
    setText(this.#note, note);
    setText(this.#count, count);
    setText(this.#failures, failures);
  }
}
