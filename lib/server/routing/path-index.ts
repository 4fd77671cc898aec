/** A step that passes over everything up to the next slash. */
export const REST_OF_SEGMENT = -1;

/** What every path that a pattern matches looks like. */
export interface Outline {
  /** Character codes and `REST_OF_SEGMENT`. */
  steps: number[];
  /** Whether anything may follow the steps. */
  isOpenEnded: boolean;
}

interface Ordered {
  readonly order: number;
}

class Node<T> {
  readonly next = new Map<number, Node<T>>();
  /** `next`'s entry for `REST_OF_SEGMENT`, kept here to spare a lookup for each character. */
  skip: Node<T> | undefined;
  ending: T[] = [];
  openEnded: T[] = [];
}

/** Adds the lists that `path` leads to, and tells whether an outline spells out all the rest of it. */
function collect<T>(root: Node<T>, path: string, from: number, found: T[][]): boolean {
  for (let node: Node<T> | undefined = root, at = from; node; node = node.next.get(path.charCodeAt(at++))) {
    if (node.openEnded.length > 0) found.push(node.openEnded);
    if (node.skip) {
      const slash = path.indexOf('/', at);
      collect(node.skip, path, slash < 0 ? path.length : slash, found);
    }
    if (at < path.length) continue;
    if (node.ending.length > 0) found.push(node.ending);
    return node.ending.length > 0;
  }
  return false;
}

/** A trie of outlines. It narrows many rules down to the few that could match a path, and keeps their order. */
export class PathIndex<T extends Ordered> {
  readonly #root = new Node<T>();
  /** The candidates for paths that an outline spells out in full. Those are few, and most requests ask for one. */
  readonly #known = new Map<string, readonly T[]>();

  /** Items must be added in rising order. */
  add({ steps, isOpenEnded }: Outline, item: T): void {
    this.#known.clear();
    let node = this.#root;
    for (const step of steps) {
      const child = node.next.get(step) ?? new Node<T>();
      node.next.set(step, child);
      if (step === REST_OF_SEGMENT) node.skip = child;
      node = child;
    }
    (isOpenEnded ? node.openEnded : node.ending).push(item);
  }

  remove({ steps }: Outline, item: T): void {
    this.#known.clear();
    const trail = [this.#root];
    for (const step of steps) trail.push(trail[trail.length - 1].next.get(step) as Node<T>);
    // New arrays, because requests under way may be walking the old ones.
    const leaf = trail[steps.length];
    leaf.ending = leaf.ending.filter((other) => other !== item);
    leaf.openEnded = leaf.openEnded.filter((other) => other !== item);

    for (let depth = steps.length; depth > 0; depth--) {
      const { next, ending, openEnded } = trail[depth];
      if (next.size + ending.length + openEnded.length > 0) return;
      const parent = trail[depth - 1];
      parent.next.delete(steps[depth - 1]);
      parent.skip = parent.next.get(REST_OF_SEGMENT);
    }
  }

  candidates(path: string): readonly T[] {
    return this.#known.get(path) ?? this.#search(path);
  }

  #search(path: string): readonly T[] {
    const found: T[][] = [];
    const isSpeltOut = collect(this.#root, path, 0, found);
    const items = found.length === 1 ? found[0] : ([] as T[]).concat(...found).sort((a, b) => a.order - b.order);
    if (isSpeltOut) this.#known.set(path, items);
    return items;
  }
}
