import { isRegExp } from 'node:util/types';
import { misuse } from '../check.js';
import { readerFor, type ArgReader, type ArgType } from './arg-types.js';
import { REST_OF_SEGMENT, type Outline } from './path-index.js';

/** A rule's test of a path. */
export interface Pattern {
  readonly outline: Outline;
  /** Whether `match` gives groups for `captures()` rather than arguments for the handler. */
  readonly givesGroups: boolean;
  match(path: string): readonly unknown[] | undefined;
}

const NO_VALUES: readonly unknown[] = [];

function outlineOf(literals: string[], readers: ArgReader[]): Outline {
  const steps: number[] = [];
  let isSkipping = false;
  for (const [index, literal] of literals.entries()) {
    for (let at = 0; at < literal.length; at++) {
      if (isSkipping && literal[at] !== '/') continue;
      isSkipping = false;
      steps.push(literal.charCodeAt(at));
    }
    if (index === readers.length) break;
    if (readers[index].mayHoldSlash) return { steps, isOpenEnded: true };
    if (!isSkipping) steps.push(REST_OF_SEGMENT);
    isSkipping = true;
  }
  return { steps, isOpenEnded: false };
}

/**
 * Literal text with typed arguments in between. Each argument takes as much as it can, as in a RegExp, but a RegExp
 * for `<arg>-<arg>-<arg>` takes cubic time on a hostile path. Here an end that has failed is never tried again.
 */
class Template implements Pattern {
  readonly givesGroups = false;
  readonly outline: Outline;
  /** One more than there are readers: what comes before, between and after them. */
  readonly #literals: string[];
  readonly #readers: ArgReader[];

  constructor(literals: string[], readers: ArgReader[]) {
    this.#literals = literals;
    this.#readers = readers;
    this.outline = outlineOf(literals, readers);
  }

  match(path: string): readonly unknown[] | undefined {
    const [lead] = this.#literals;
    const readers = this.#readers;
    if (readers.length === 0) return path === lead ? NO_VALUES : undefined;

    const values = new Array<unknown>(readers.length);
    const bounds = readers.map(() => path.length);
    if (!path.startsWith(lead) || !this.#split(path, 0, lead.length, bounds, values)) return undefined;
    for (let index = 0; index < readers.length; index++) {
      values[index] = readers[index].convert(values[index] as string);
      if (values[index] === undefined) return undefined;
    }
    return values;
  }

  /** Fills `texts` from argument `index` on. `bounds` holds, for each argument, the last end not yet ruled out. */
  #split(path: string, index: number, start: number, bounds: number[], texts: unknown[]): boolean {
    const reader = this.#readers[index];
    const follower = this.#literals[index + 1];
    const isLast = index === this.#readers.length - 1;
    // A custom pattern can refuse an end for one start and allow it for another, so nothing stays ruled out.
    if (reader.shape) bounds.fill(path.length, index);

    const shortest = reader.shortest(path, start);
    if (shortest > bounds[index]) return false;
    for (let end = reader.longest(path, start, bounds[index]); end >= shortest; end--) {
      bounds[index] = end - 1;
      const next = end + follower.length;
      if ((isLast && next !== path.length) || !path.startsWith(follower, end)) continue;
      texts[index] = path.slice(start, end);
      if (reader.shape?.test(texts[index] as string) === false) continue;
      if (isLast || this.#split(path, index + 1, next, bounds, texts)) return true;
    }
    return false;
  }
}

function fromRegExp(pattern: RegExp): Pattern {
  const own = new RegExp(pattern);
  return {
    outline: { steps: [], isOpenEnded: true },
    givesGroups: true,
    match(path) {
      own.lastIndex = 0;
      return own
        .exec(path)
        ?.slice(1)
        .map((group) => group ?? '');
    },
  };
}

export function compilePattern(pattern: string | RegExp, args: readonly ArgType[] = []): Pattern {
  if (!Array.isArray(args)) misuse('args', 'an array of types', args);
  if (isRegExp(pattern)) {
    if (args.length > 0) throw new TypeError(`${pattern} is a RegExp and takes no args; read request.captures()`);
    return fromRegExp(pattern);
  }
  if (typeof pattern !== 'string') misuse('The pattern', 'a string or a RegExp', pattern);
  const literals = pattern.split('<arg>');
  if (literals.length > args.length + 1) {
    throw new TypeError(`${pattern} has ${literals.length - 1} <arg>, but args gives a type for ${args.length}`);
  }
  while (literals.length <= args.length) literals.push('');
  const readers = args.map((type, index) => readerFor(`args[${index}]`, type));
  return new Template(literals, readers);
}
