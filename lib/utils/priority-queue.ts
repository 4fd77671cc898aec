export interface Prioritized {
  readonly id: number;
  readonly priority: number;
  /** Its place in the heap, or -1. It is the queue's to set. */
  queueIndex: number;
}

const goesBefore = (a: Prioritized, b: Prioritized): boolean =>
  a.priority === b.priority ? a.id < b.id : a.priority > b.priority;

/** The items that wait for a place, as a binary heap: the highest priority first, then the lowest id. */
export class PriorityQueue<Item extends Prioritized> {
  first: Item | undefined;
  readonly #heap: Item[] = [];

  /** Adds an item, or moves it after a change of its priority. */
  put(item: Item): void {
    this.#settle(item, item.queueIndex < 0 ? this.#heap.push(item) - 1 : item.queueIndex);
    this.first = this.#heap[0];
  }

  delete(item: Item): void {
    if (item.queueIndex < 0) return;
    const last = this.#heap.pop()!;
    if (last !== item) this.#settle(last, item.queueIndex);
    item.queueIndex = -1;
    this.first = this.#heap[0];
  }

  /** Moves the gap at `index` up or down until `item` fits into it. */
  #settle(item: Item, index: number): void {
    const heap = this.#heap;
    for (;;) {
      let next = (index - 1) >> 1;
      if (index === 0 || !goesBefore(item, heap[next])) {
        next = 2 * index + 1;
        if (next + 1 < heap.length && goesBefore(heap[next + 1], heap[next])) next++;
        if (next >= heap.length || !goesBefore(heap[next], item)) break;
      }
      (heap[index] = heap[next]).queueIndex = index;
      index = next;
    }
    (heap[index] = item).queueIndex = index;
  }
}
