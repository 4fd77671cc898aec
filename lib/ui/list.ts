import type { SnapshotItem } from '../progress/snapshot.js';
import { create, setAttribute, setHidden } from './dom.js';
import { rowAt, RowHeights } from './row-heights.js';
import { type Action, Row, type RowContext } from './row.js';

/** Up to this many rows are all drawn, so that find-in-page and screen readers have the whole list. */
const WHOLE_LIST_ROWS = 50;
/** In a longer list, the rows drawn beyond each edge of the view. */
const SPARE_ROWS = 6;
/** More new rows than this wait for the next frame, which keeps each frame short. */
const NEW_ROWS_PER_FRAME = 8;
const PAGE_ROWS = 10;

/** The scrolling list. It draws the rows near the view, and margins stand in for the others. */
export class List {
  readonly #content = create('div', { role: 'list' });
  /** Stands in for the rows below. A changing padding would switch off the browser's scroll anchoring. */
  readonly #rest = create('div', {});
  readonly element = create('div', { part: 'list', role: 'group' }, this.#content, this.#rest);
  readonly #rows = new Map<number, Row>();
  readonly #heights = new RowHeights();
  readonly #act: (action: Action, id: number) => void;
  readonly #requestFrame: () => void;
  #items: readonly SnapshotItem[] = [];
  #context: RowContext | undefined;
  #widthPx = 0;
  /** How long the list was when it was last drawn. */
  #drawnCount = 0;
  /** The column that the arrow keys move in. It outlasts rows that have no button there. */
  #column = 0;

  constructor(act: (action: Action, id: number) => void, requestFrame: () => void) {
    this.#act = act;
    this.#requestFrame = requestFrame;
    this.element.addEventListener('scroll', requestFrame, { passive: true });
    this.element.addEventListener('keydown', (event) => this.#onKey(event));
    this.element.addEventListener('focusin', () => (this.#column = this.#focus()?.column ?? 0));
    const observer = new ResizeObserver(requestFrame);
    observer.observe(this.element);
    observer.observe(this.#content);
  }

  show(items: readonly SnapshotItem[], context: RowContext): void {
    const focus = this.#focus();
    this.#items = items;
    this.#context = context;
    setHidden(this.element, items.length === 0);
    setAttribute(this.element, 'aria-label', context.wording.label('list'));

    // The row with the focus stays drawn wherever the list is scrolled. If it is gone, the one in its place is.
    let index = focus ? items.findIndex((item) => item.id === focus.id) : -1;
    const isGone = index < 0;
    if (focus && isGone) index = Math.min(focus.index, items.length - 1);
    this.#draw(context, index);
    const active = this.#activeElement();
    if (!focus || index < 0 || (active === focus.element && active.checkVisibility())) return;
    // Never a button of another item, where a second press of Enter would cancel what was not meant.
    this.#moveFocus(index, isGone ? 0 : focus.column);
  }

  scrollToTop(): void {
    this.element.scrollTop = 0;
  }

  #draw(context: RowContext, keptIndex: number): void {
    const items = this.#items;
    this.#measure();
    const offsets = this.#heights.offsets(items);
    const indices = this.#indicesToDraw(offsets, keptIndex);
    const { scrollTop, scrollHeight, clientHeight } = this.element;
    const isAtEnd = scrollTop > 0 && scrollTop + clientHeight >= scrollHeight - 1;
    const isAnyNew = indices.some((index) => !this.#rows.has(items[index].id));
    // Only a list that scrolls is worth a stop of the Tab key.
    setAttribute(this.element, 'tabindex', scrollHeight > clientHeight ? '0' : '-1');

    const ids = new Set(indices.map((index) => items[index].id));
    for (const [id, row] of this.#rows) {
      if (ids.has(id)) continue;
      row.element.remove();
      this.#rows.delete(id);
    }

    let next = this.#content.firstElementChild;
    let bottomPx = 0;
    for (const index of indices) {
      const row = this.#rowFor(items[index].id);
      row.show(items[index], context);
      setAttribute(row.element, 'aria-posinset', String(index + 1));
      setAttribute(row.element, 'aria-setsize', String(items.length));
      row.element.style.marginTop = `${offsets[index] - bottomPx}px`;
      bottomPx = offsets[index + 1];
      if (row.element === next) next = next.nextElementSibling;
      else this.#content.insertBefore(row.element, next);
    }
    this.#rest.style.height = `${offsets[items.length] - bottomPx}px`;
    // New rows may be taller than was guessed, and whoever dragged to the end wants the end.
    if (isAtEnd && isAnyNew && this.#drawnCount === items.length) this.element.scrollTop = this.element.scrollHeight;
    this.#drawnCount = items.length;
  }

  #measure(): void {
    if (this.#widthPx !== this.element.offsetWidth) this.#heights.forget();
    this.#widthPx = this.element.offsetWidth;
    const measured = new Map<number, number>();
    // The computed height, unlike a client rectangle, is not scaled by a dialog's opening animation.
    for (const [id, row] of this.#rows) measured.set(id, parseFloat(getComputedStyle(row.element).height));
    this.#heights.record(measured);
  }

  #indicesToDraw(offsets: Float64Array, keptIndex: number): number[] {
    const items = this.#items;
    // The list may be taller than the window, so the view is what both of them show.
    const { top } = this.element.getBoundingClientRect();
    const { scrollTop, clientHeight } = this.element;
    const fromPx = Math.min(clientHeight, Math.max(0, -top));
    const first = rowAt(offsets, scrollTop + fromPx);
    const last = rowAt(offsets, scrollTop + Math.min(clientHeight, fromPx + innerHeight));
    const spare = items.length <= WHOLE_LIST_ROWS ? WHOLE_LIST_ROWS : SPARE_ROWS;

    // Those in view come first, in case not all can be made in this frame.
    const wanted = [
      ...range(first, Math.min(items.length, last + 1 + spare)),
      ...range(Math.max(0, first - spare), first),
    ];
    let newRows = 0;
    const indices = wanted.filter((index) => this.#rows.has(items[index].id) || ++newRows <= NEW_ROWS_PER_FRAME);
    if (newRows > 0) this.#requestFrame();
    if (keptIndex >= 0 && !indices.includes(keptIndex)) indices.push(keptIndex);
    return indices.sort((a, b) => a - b);
  }

  #rowFor(id: number): Row {
    let row = this.#rows.get(id);
    if (!row) this.#rows.set(id, (row = new Row((action) => this.#act(action, id))));
    return row;
  }

  #activeElement(): Element | null {
    return (this.element.getRootNode() as ShadowRoot).activeElement;
  }

  /** Which row has the focus, and where in it. */
  #focus(): { id: number; index: number; column: number; element: Element } | undefined {
    const element = this.#activeElement();
    for (const [id, row] of this.#rows) {
      if (!element || !row.element.contains(element)) continue;
      return { id, element, column: row.columnOf(element), index: this.#items.findIndex((item) => item.id === id) };
    }
    return undefined;
  }

  #moveFocus(index: number, column: number): void {
    this.#rowFor(this.#items[index].id).stopAt(column).focus({ preventScroll: true });
    this.#column = column;
  }

  #onKey(event: KeyboardEvent): void {
    if (event.altKey || event.ctrlKey || event.metaKey || event.shiftKey || !this.#context) return;
    const focus = this.#focus();
    const last = this.#items.length - 1;
    const steps: Record<string, number | undefined> = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: PAGE_ROWS,
      PageUp: -PAGE_ROWS,
      End: Infinity,
      Home: -Infinity,
    };
    const step = steps[event.key];
    // On the list itself, the arrows scroll as usual.
    if (step === undefined || (!focus && Number.isFinite(step))) return;
    event.preventDefault();

    const index = Math.max(0, Math.min(last, (focus?.index ?? 0) + step));
    this.#draw(this.#context, index);
    this.#moveFocus(index, this.#column);
    this.#rowFor(this.#items[index].id).element.scrollIntoView({ block: 'nearest' });
    // At once, so that a Tab that follows finds the neighbours.
    this.#draw(this.#context, index);
  }
}

function range(from: number, to: number): number[] {
  return Array.from({ length: to - from }, (_, offset) => from + offset);
}
