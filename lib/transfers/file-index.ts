/** Finds a list's items by the path that they use, with no walk over the list. */
export class FileIndex<Item extends object> {
  /** Nearly every path has one item, and a set for each would take more memory than the rest of the index. */
  readonly #byFile = new Map<string, Item | Set<Item>>();

  /** `null` is no path. */
  move(item: Item, from: string | null, to: string | null): void {
    if (from === to) return;
    if (from !== null) {
      const there = this.#byFile.get(from);
      if (there instanceof Set) there.delete(item);
      if (!(there instanceof Set) || there.size === 0) this.#byFile.delete(from);
    }
    if (to === null) return;
    const there = this.#byFile.get(to);
    this.#byFile.set(to, !there ? item : there instanceof Set ? there.add(item) : new Set([there, item]));
  }

  /** They are looked up when the first is asked for. */
  *at(file: string): Generator<Item> {
    const there = this.#byFile.get(file);
    if (there instanceof Set) yield* there;
    else if (there) yield there;
  }
}
