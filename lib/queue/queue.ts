/** Slots before the head are given back once they are this many, and half of all. */
const COMPACT_AT = 1024;

/** Commands in the order of their ids. Ids are consecutive, so finding or removing one takes no search. */
export class Queue<Item extends { readonly id: number }> {
  /** A removed item leaves a gap. The slot at `#head` is never one. */
  #slots: (Item | undefined)[] = [];
  #head = 0;
  #firstId = 1;
  #size = 0;

  get size(): number {
    return this.#size;
  }

  /** The id that the next item must have. */
  get nextId(): number {
    return this.#firstId + this.#slots.length;
  }

  get current(): Item | undefined {
    return this.#size > 0 ? this.#slots[this.#head] : undefined;
  }

  add(item: Item): void {
    this.#slots.push(item);
    this.#size++;
  }

  find(id: number): Item | undefined {
    return Number.isInteger(id) && id >= this.#firstId ? this.#slots[id - this.#firstId] : undefined;
  }

  after(id: number): Item | undefined {
    for (let at = Math.max(id + 1 - this.#firstId, this.#head); at < this.#slots.length; at++) {
      if (this.#slots[at]) return this.#slots[at];
    }
    return undefined;
  }

  /** All behind the current one. */
  pending(): Item[] {
    return this.#slots.slice(this.#head + 1).filter((item) => item !== undefined);
  }

  remove(item: Item): void {
    const slots = this.#slots;
    slots[item.id - this.#firstId] = undefined;
    this.#size--;
    while (this.#head < slots.length && !slots[this.#head]) this.#head++;
    if (this.#head < COMPACT_AT || this.#head * 2 < slots.length) return;
    this.#slots = slots.slice(this.#head);
    this.#firstId += this.#head;
    this.#head = 0;
  }
}
