import { METHODS } from 'node:http';
import { inspect } from 'node:util';
import { checkString, MAX_MS } from '../utils/check.js';

/** Throws the `TypeError` for misuse. Unlike the client's `refuse` it quotes text, which here is a rule and no secret. */
export function misuse(name: string, expected: string, value: unknown): never {
  const got = inspect(value, { depth: -1, maxStringLength: 60, breakLength: Infinity });
  throw new TypeError(`${name} must be ${expected}; got ${got}`);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && typeof (value as PromiseLike<unknown> | null)?.then === 'function';
}

/** Passes `value` to `next`, awaiting it only if it is a promise: a handler that returns at once should cost none. */
export function andThen<T>(value: unknown, next: (settled: unknown) => T | Promise<T>): T | Promise<T> {
  return isThenable(value) ? Promise.resolve(value).then(next) : next(value);
}

export function toError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(`Threw ${inspect(thrown)}`, { cause: thrown });
}

/** A misspelt option would otherwise be ignored in silence. */
export function checkOptions(name: string, options: unknown, known: readonly string[]): void {
  if (!isRecord(options)) misuse(name, 'an object', options);
  const stray = Object.keys(options).find((key) => !known.includes(key));
  if (stray !== undefined) throw new TypeError(`${name} has no ${inspect(stray)}; the keys are ${known.join(', ')}`);
}

/** Any of `T`'s members, each of which may be `undefined`. */
export type Given<T> = { [Key in keyof T]?: T[Key] | undefined };

/** Lays `given` over `defaults`; a key that is `undefined` keeps its default. */
export function withDefaults<T extends object>(name: string, given: Given<T>, defaults: T): T {
  checkOptions(name, given, Object.keys(defaults));
  return { ...defaults, ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)) };
}

export function checkWhole(name: string, value: unknown, least: number, most = Infinity): number {
  const isWhole = Number.isSafeInteger(value) || value === Infinity;
  if (isWhole && (value as number) >= least && (value as number) <= most) return value as number;
  return misuse(name, `a whole number, ${most === Infinity ? `${least} or more` : `from ${least} to ${most}`}`, value);
}

/** A time limit in milliseconds. Both 0 and `Infinity` mean none, and give 0. */
export function checkTimeLimit(name: string, value: unknown): number {
  return value === Infinity ? 0 : checkWhole(name, value, 0, MAX_MS);
}

export function checkStrings(name: string, value: unknown): string[] {
  if (!Array.isArray(value)) misuse(name, 'an array of strings', value);
  return value.map((item, index) => checkString(`${name}[${index}]`, item));
}

/** Gives the method in capitals. Node's parser refuses any that it does not list, so a rule for one is a typo. */
export function checkMethod(name: string, value: unknown): string {
  const method = checkString(name, value).trim().toUpperCase();
  return METHODS.includes(method) ? method : misuse(name, 'one HTTP method, such as GET', value);
}

export function checkStatus(value: unknown): number {
  return checkWhole('A status', value, 200, 599);
}
