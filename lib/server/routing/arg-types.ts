import { isRegExp } from 'node:util/types';
import { misuse } from '../check.js';

/** The type of an `<arg>`: a built-in name, or your own pattern with a `convert` that gives `undefined` to refuse. */
export type ArgType =
  'int' | 'uint' | 'bigint' | 'double' | 'string' | 'path' | { pattern: RegExp; convert(text: string): unknown };

type ArgValue<T> = T extends 'int' | 'uint' | 'double'
  ? number
  : T extends 'bigint'
    ? bigint
    : T extends { convert(text: string): infer Value }
      ? Exclude<Value, undefined>
      : string;

/** The values that a handler gets for a list of argument types. */
export type ArgValues<T extends readonly ArgType[]> = { -readonly [K in keyof T]: ArgValue<T[K]> };

/** @internal How to find one argument in a path. Its text may end anywhere from `shortest` to `longest`. */
export interface ArgReader {
  mayHoldSlash: boolean;
  /** The first position at which an argument that begins at `start` can end; `Infinity` if there is none. */
  shortest(path: string, start: number): number;
  /** The last such position, looking no further than `bound`. */
  longest(path: string, start: number, bound: number): number;
  /** A custom pattern, which the text must match as well. */
  shape?: RegExp;
  /** Gives `undefined` for a value that is out of range. */
  convert(text: string): unknown;
}

function isDigit(path: string, index: number): boolean {
  const code = path.charCodeAt(index);
  return code >= 48 && code <= 57;
}

function skipDigits(path: string, index: number, bound: number): number {
  while (index < bound && isDigit(path, index)) index++;
  return index;
}

function numeric(signs: string, hasFraction: boolean, convert: ArgReader['convert']): ArgReader {
  const skipSign = (path: string, start: number): number => start + Number(signs.includes(path[start]));
  return {
    mayHoldSlash: false,
    shortest(path, start) {
      let index = skipSign(path, start);
      if (hasFraction && path[index] === '.') index++;
      return isDigit(path, index) ? index + 1 : Infinity;
    },
    longest(path, start, bound) {
      const index = skipDigits(path, skipSign(path, start), bound);
      return hasFraction && index < bound && path[index] === '.' ? skipDigits(path, index + 1, bound) : index;
    },
    convert,
  };
}

function within(least: number, most: number): ArgReader['convert'] {
  return (text) => {
    // Adding zero turns -0 into 0.
    const value = Number(text) + 0;
    return value >= least && value <= most ? value : undefined;
  };
}

function toInt64(text: string): bigint | undefined {
  // Number() is linear in the length, which BigInt() is not.
  if (Math.abs(Number(text)) > 2 ** 64) return undefined;
  const value = BigInt(text);
  return BigInt.asIntN(64, value) === value ? value : undefined;
}

const ANYTHING: ArgReader = {
  mayHoldSlash: true,
  shortest: (_path, start) => start,
  longest: (_path, _start, bound) => bound,
  convert: (text) => text,
};

const BUILT_IN: Record<string, ArgReader> = {
  int: numeric('+-', false, within(-(2 ** 31), 2 ** 31 - 1)),
  uint: numeric('+', false, within(0, 2 ** 32 - 1)),
  bigint: numeric('+-', false, toInt64),
  double: numeric('+-', true, within(-Number.MAX_VALUE, Number.MAX_VALUE)),
  string: {
    mayHoldSlash: false,
    shortest: (_path, start) => start + 1,
    longest(path, index, bound) {
      while (index < bound && path[index] !== '/') index++;
      return index;
    },
    convert: (text) => text,
  },
  path: ANYTHING,
};

/** @internal */
export function readerFor(name: string, type: ArgType): ArgReader {
  if (typeof type === 'string' && Object.hasOwn(BUILT_IN, type)) return BUILT_IN[type];
  if (typeof type !== 'object' || !isRegExp(type?.pattern) || typeof type.convert !== 'function') {
    misuse(name, `one of ${Object.keys(BUILT_IN).join(', ')}, or { pattern, convert }`, type);
  }
  const shape = new RegExp(`^(?:${type.pattern.source})$`, type.pattern.flags.replace(/[gmy]/g, ''));
  return { ...ANYTHING, shape, convert: (text) => type.convert(text) };
}
