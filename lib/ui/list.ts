import { create, setAttribute, setHidden } from './dom.js';
import type { LineId } from './layout.js';
import { type GroupLine, isGroup, lastAtMost, type Outline } from './outline.js';
import type { Action, RowContext } from './row-content.js';
import { RowHeights } from './row-heights.js';
import { Row } from './row.js';

/** Up to this many rows are all drawn, so that find-in-page and screen readers have the whole list. */
const WHOLE_LIST_ROWS = 50;
/** In a longer list, the rows drawn beyond each edge of the view. */
const SPARE_ROWS = 6;
/** More new rows than this wait for the next frame, which keeps each frame short. */
const NEW_ROWS_PER_FRAME = 8;
/** A group's row is pinned only in a list that is this many times as tall, or it would hide its items. */
const ROWS_TO_PIN = 3;

export interface ListHost {
  act(action: Action, id: LineId): void;
  /** Opens a group, or closes it. */
  toggle(name: string): void;
  requestFrame(): void;
}

/** Which row has the focus, and where in it. */
export interface Focus {
  id: LineId;
  index: number;
  column: number;
  element: Element;
}

/**
 * The scrolling list. It draws the rows near the view, and margins stand in for the others. While the items of a group
 * are at the top of the view, the group's row is pinned above them.
 */
export class List {
  readonly #content = create('div', { role: 'list' });
  /** Stands in for the rows below. A changing padding would switch off the browser's scroll anchoring. */
  readonly #rest = create('div', {});
  readonly element = create('div', { part: 'list', role: 'group' }, this.#content, this.#rest);
  readonly #rows = new Map<LineId, Row>();
  readonly #heights = new RowHeights();
  readonly #host: ListHost;
  #widthPx = 0;
  /** How long the list was when it was last drawn. */
  #drawnCount = 0;
  #outline: Outline;
  #context: RowContext | undefined;
  /** The column that the arrow keys move in. It outlasts rows that have no button there. */
  #column = 0;

  constructor(outline: Outline, host: ListHost) {
    this.#outline = outline;
    this.#host = host;
    this.element.addEventListener('scroll', host.requestFrame, { passive: true });
    this.element.addEventListener('focusin', () => (this.#column = this.focus?.column ?? 0));
    const observer = new ResizeObserver(host.requestFrame);
    observer.observe(this.element);
    observer.observe(this.#content);
  }

  /** What is shown. */
  get outline(): Outline {
    return this.#outline;
  }

  get focus(): Focus | undefined {
    const element = this.#activeElement();
    for (const [id, row] of this.#rows) {
      if (!element || !row.element.contains(element)) continue;
      return { id, element, column: row.columnOf(element), index: this.#outline.ids.indexOf(id) };
    }
    return undefined;
  }

  show(outline: Outline, context: RowContext): void {
    const { focus } = this;
    const before = this.#outline;
    const former = focus && before.lineAt(focus.index);
    // After a click the view stays where it is, since the next click may be meant for the row below.
    const topPx = focus?.element.matches(':focus-visible') ? this.#topInView(focus.id) : undefined;
    const { ids } = (this.#outline = outline);
    this.#context = context;
    setHidden(this.element, ids.length === 0);
    setAttribute(this.element, 'aria-label', context.wording.label('list'));

    // The row with the focus stays drawn wherever the list is scrolled. If it is gone, the one in its place is.
    let index = focus ? ids.indexOf(focus.id) : -1;
    const isGone = index < 0;
    if (focus && isGone) index = Math.min(heirOf(focus.index, before, outline), ids.length - 1);
    this.#draw(context, index);
    if (!former || index < 0) return;
    const active = this.#activeElement();
    // Never a button of another item, where a second press of Enter would cancel what was not meant.
    if (active !== focus.element || !active.checkVisibility()) this.#focusOn(index, isGone ? 0 : focus.column);

    const line = outline.lineAt(index);
    // A pinned row that is closed falls back to its own place, which may be far above.
    const wasClosed = isGroup(former) && former.isOpen && isGroup(line) && !line.isOpen;
    const hasMoved = topPx !== undefined && Math.abs((this.#topInView(ids[index]) ?? Infinity) - topPx) > 1;
    if (wasClosed || hasMoved) this.#reveal(context, index);
  }

  scrollToTop(): void {
    this.element.scrollTop = 0;
  }

  /** Brings a row into view and gives it the focus. */
  moveTo(index: number, column = this.#column): void {
    if (!this.#context) return;
    this.#draw(this.#context, index);
    this.#focusOn(index, column);
    this.#reveal(this.#context, index);
  }

  #focusOn(index: number, column: number): void {
    this.#rowFor(this.#outline.ids[index]).stopAt(column).focus({ preventScroll: true });
    this.#column = column;
  }

  #reveal(context: RowContext, index: number): void {
    const { element } = this.#rowFor(this.#outline.ids[index]);
    element.classList.remove('pinned');
    element.scrollIntoView({ block: 'nearest' });
    // At once, so that a Tab that follows finds the neighbours.
    this.#draw(context, index);
  }

  /** Where a row begins in the window, if any of it can be seen. */
  #topInView(id: LineId): number | undefined {
    const row = this.#rowFor(id).element.getBoundingClientRect();
    const { top, bottom } = this.element.getBoundingClientRect();
    return row.bottom > Math.max(top, 0) && row.top < Math.min(bottom, innerHeight) ? row.top : undefined;
  }

  #draw(context: RowContext, keptIndex: number): void {
    const outline = this.#outline;
    const { ids } = outline;
    this.#measure();
    const offsets = this.#heights.offsets(ids);
    const { scrollTop, scrollHeight, clientHeight } = this.element;
    const pinnedIndex = this.#indexToPin(offsets);
    const indices = this.#indicesToDraw(offsets, [keptIndex, pinnedIndex]);
    const isAtEnd = scrollTop > 0 && scrollTop + clientHeight >= scrollHeight - 1;
    const isAnyNew = indices.some((index) => !this.#rows.has(ids[index]));
    // Only a list that scrolls is worth a stop of the Tab key.
    setAttribute(this.element, 'tabindex', scrollHeight > clientHeight ? '0' : '-1');

    const drawn = new Set(indices.map((index) => ids[index]));
    for (const [id, row] of this.#rows) {
      if (drawn.has(id)) continue;
      row.element.remove();
      this.#rows.delete(id);
    }

    let next = this.#content.firstElementChild;
    let bottomPx = 0;
    for (const index of indices) {
      const id = ids[index];
      const { position, count, parent } = outline.placeOf(index);
      const row = this.#rowFor(id);
      row.show({ line: outline.lineAt(index), context, isMember: parent >= 0, isNext: id === outline.nextId });
      setAttribute(row.element, 'aria-level', parent >= 0 ? '2' : '1');
      setAttribute(row.element, 'aria-posinset', String(position));
      setAttribute(row.element, 'aria-setsize', String(count));
      row.element.classList.toggle('pinned', index === pinnedIndex);
      if (parent >= 0) row.element.style.setProperty('--_group-height', `${offsets[parent + 1] - offsets[parent]}px`);
      row.element.style.marginTop = `${offsets[index] - bottomPx}px`;
      bottomPx = offsets[index + 1];
      if (row.element === next) next = next.nextElementSibling;
      else this.#content.insertBefore(row.element, next);
    }
    this.#rest.style.height = `${offsets[ids.length] - bottomPx}px`;
    // New rows may be taller than was guessed, and whoever dragged to the end wants the end.
    if (isAtEnd && isAnyNew && this.#drawnCount === ids.length) this.element.scrollTop = this.element.scrollHeight;
    this.#drawnCount = ids.length;
  }

  #measure(): void {
    if (this.#widthPx !== this.element.offsetWidth) this.#heights.forget();
    this.#widthPx = this.element.offsetWidth;
    const measured = new Map<LineId, number>();
    for (const [id, row] of this.#rows) {
      row.meter.measure();
      // The computed height, unlike a client rectangle, is not scaled by a dialog's opening animation.
      measured.set(id, parseFloat(getComputedStyle(row.element).height));
    }
    this.#heights.record(measured);
  }

  /** The row of the group whose items reach from the top of the view to below that row, or -1. */
  #indexToPin(offsets: Float64Array): number {
    const { scrollTop, clientHeight } = this.element;
    if (scrollTop === 0 || offsets.length === 1) return -1;
    const first = rowAt(offsets, scrollTop);
    const heightPx = offsets[first + 1] - offsets[first];
    const { parent } = this.#outline.placeOf(rowAt(offsets, scrollTop + heightPx + 1));
    return parent <= first && clientHeight >= heightPx * ROWS_TO_PIN ? parent : -1;
  }

  /** Those near the view, and those of `kept` that are not -1. */
  #indicesToDraw(offsets: Float64Array, kept: number[]): number[] {
    const { ids } = this.#outline;
    // The list may be taller than the window, so the view is what both of them show.
    const { top } = this.element.getBoundingClientRect();
    const { scrollTop, clientHeight } = this.element;
    const fromPx = Math.min(clientHeight, Math.max(0, -top));
    const first = rowAt(offsets, scrollTop + fromPx);
    const last = rowAt(offsets, scrollTop + Math.min(clientHeight, fromPx + innerHeight));
    const spare = ids.length <= WHOLE_LIST_ROWS ? WHOLE_LIST_ROWS : SPARE_ROWS;

    // Those in view come first, in case not all can be made in this frame.
    const wanted = [
      ...range(first, Math.min(ids.length, last + 1 + spare)),
      ...range(Math.max(0, first - spare), first),
    ];
    let newRows = 0;
    const indices = wanted.filter((index) => this.#rows.has(ids[index]) || ++newRows <= NEW_ROWS_PER_FRAME);
    if (newRows > 0) this.#host.requestFrame();
    return [...new Set([...indices, ...kept.filter((index) => index >= 0)])].sort((a, b) => a - b);
  }

  #rowFor(id: LineId): Row {
    let row = this.#rows.get(id);
    if (row) return row;
    const expand = typeof id === 'string' ? () => this.#host.toggle(id) : undefined;
    row = new Row((action) => this.#host.act(action, id), expand);
    this.#rows.set(id, row);
    return row;
  }

  #activeElement(): Element | null {
    return (this.element.getRootNode() as ShadowRoot).activeElement;
  }
}

/** The line of `after` that takes the place of one that has gone. An item may have gone with its group, or into it. */
function heirOf(index: number, before: Outline, after: Outline): number {
  const { parent } = before.placeOf(index);
  if (parent < 0) return index;
  const groupIndex = after.ids.indexOf(before.ids[parent]);
  if (groupIndex < 0) return parent;
  return (after.lineAt(groupIndex) as GroupLine).isOpen ? index : groupIndex;
}

/** The index of the row that lies at `px`. The last offset is no row's top. */
function rowAt(offsets: Float64Array, px: number): number {
  return lastAtMost(offsets.subarray(0, -1), px);
}

function range(from: number, to: number): number[] {
  return Array.from({ length: to - from }, (_, offset) => from + offset);
}
