import { isThenable } from '../check.js';
import type { QHttpServerRequest } from '../request.js';
import { PathIndex } from './path-index.js';
import type { Pattern } from './pattern.js';

/** Stands for a rule, so that it can be given to `removeRule`. */
export interface Rule {
  readonly pattern: string | RegExp;
}

/** @internal `Extra` is what a handler gets after the request. */
export interface RuleBody<Extra> {
  pattern: Pattern;
  methods?: ReadonlySet<string>;
  when?(request: QHttpServerRequest): unknown;
  /** Gives `false`, or a promise of it, to decline. */
  run(args: readonly unknown[], request: QHttpServerRequest, extra: Extra): unknown;
}

interface Entry<Extra> extends RuleBody<Extra> {
  order: number;
  /** For requests that found the rule before it went. */
  isRemoved: boolean;
}

/** @internal Rules in the order added, and the walk that offers a request to each that matches. */
export class RuleList<Extra> {
  readonly #entries = new Map<Rule, Entry<Extra>>();
  #index = new PathIndex<Entry<Extra>>();
  #nextOrder = 0;

  add(source: string | RegExp, { pattern, methods, when, run }: RuleBody<Extra>): Rule {
    const rule = Object.freeze({ pattern: source });
    const entry = { pattern, methods, when, run, order: this.#nextOrder++, isRemoved: false };
    this.#entries.set(rule, entry);
    this.#index.add(pattern.outline, entry);
    return rule;
  }

  remove(rule: Rule): void {
    const entry = this.#entries.get(rule);
    if (!entry) return;
    entry.isRemoved = true;
    this.#entries.delete(rule);
    this.#index.remove(entry.pattern.outline, entry);
  }

  clear(): void {
    for (const entry of this.#entries.values()) entry.isRemoved = true;
    this.#entries.clear();
    this.#index = new PathIndex();
  }

  /** Gives the first result that is not `false`. It is a promise only if a rule gave one. */
  dispatch(request: QHttpServerRequest, extra: Extra, fromOrder = 0): unknown {
    const path = request.path();
    const { groups } = request;
    const depth = groups.length;
    for (const entry of this.#index.candidates(path)) {
      if (entry.order < fromOrder || entry.methods?.has(request.method()) === false) continue;
      const values = entry.pattern.match(path);
      if (!values || entry.isRemoved) continue;
      if (entry.pattern.givesGroups) groups.push(...(values as string[]));

      const isWanted = !entry.when || entry.when(request);
      // A promise is truthy, so an async guard would let everybody in.
      if (isThenable(isWanted)) throw new TypeError('`when` must return a boolean, not a promise');
      const result = isWanted ? entry.run(entry.pattern.givesGroups ? [] : values, request, extra) : false;
      if (isThenable(result)) return this.#resume(result, request, extra, entry.order + 1, depth);
      if (result !== false) return result;
      groups.length = depth;
      if (request.path() !== path) return this.dispatch(request, extra, entry.order + 1);
    }
    return false;
  }

  async #resume(
    pending: PromiseLike<unknown>,
    request: QHttpServerRequest,
    extra: Extra,
    fromOrder: number,
    depth: number,
  ): Promise<unknown> {
    const result = await pending;
    if (result !== false) return result;
    request.groups.length = depth;
    return this.dispatch(request, extra, fromOrder);
  }
}
