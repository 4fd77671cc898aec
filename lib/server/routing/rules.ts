import { andThen, isThenable } from '../check.js';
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
  invoke(args: readonly unknown[], request: QHttpServerRequest, extra: Extra): unknown;
}

interface ListedRule<Extra> extends RuleBody<Extra> {
  rule: Rule;
  order: number;
}

/** @internal Rules in the order added, and the walk that offers a request to each that matches. */
export class RuleList<Extra> {
  readonly #listed = new Map<Rule, ListedRule<Extra>>();
  #index = new PathIndex<ListedRule<Extra>>();
  #nextOrder = 0;

  add(source: string | RegExp, { pattern, methods, when, invoke }: RuleBody<Extra>): Rule {
    const rule = Object.freeze({ pattern: source });
    const listed = { pattern, methods, when, invoke, rule, order: this.#nextOrder++ };
    this.#listed.set(rule, listed);
    this.#index.add(pattern.outline, listed);
    return rule;
  }

  remove(rule: Rule): void {
    const listed = this.#listed.get(rule);
    if (listed) this.#index.remove(listed.pattern.outline, listed);
    this.#listed.delete(rule);
  }

  clear(): void {
    this.#listed.clear();
    this.#index = new PathIndex();
  }

  /** Gives the first result that is not `false`. It is a promise only if a rule gave one. */
  dispatch(request: QHttpServerRequest, extra: Extra, fromOrder = 0): unknown {
    const path = request.path();
    const { groups } = request;
    const depth = groups.length;
    for (const { pattern, methods, when, invoke, rule, order } of this.#index.candidates(path)) {
      if (order < fromOrder || methods?.has(request.method()) === false) continue;
      const values = pattern.match(path);
      // An earlier rule may have removed this one while it had the request.
      if (!values || !this.#listed.has(rule)) continue;
      if (pattern.givesGroups) groups.push(...(values as string[]));

      const isWanted = !when || when(request);
      // A promise is truthy, so an async guard would let everybody in.
      if (isThenable(isWanted)) throw new TypeError('`when` must return a boolean, not a promise');
      const result = isWanted ? invoke(pattern.givesGroups ? [] : values, request, extra) : false;
      if (result === false && request.path() === path) {
        groups.length = depth;
        continue;
      }
      // After a wait or a `setUrl`, other rules may match than those found above.
      return andThen(result, (settled) => {
        if (settled !== false) return settled;
        groups.length = depth;
        return this.dispatch(request, extra, order + 1);
      });
    }
    return false;
  }
}
