import { inspect } from 'node:util';

/** The longest delay that Node's timers take. */
export const MAX_MS = 2 ** 31 - 1;

/** Names a wrong value in a message. Text and objects are named by their type alone, as they may be secret. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return 'a string';
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return inspect(value);
  return isPlainObject(value) ? 'an object' : `an instance of ${value.constructor?.name}`;
}

/** Throws the `TypeError` for misuse: `${name} must be ${expected}; got …`. */
export function refuse(name: string, expected: string, value: unknown): never {
  throw new TypeError(`${name} must be ${expected}; got ${describeValue(value)}`);
}

/** The kind of a value, such as `Response`. Unlike `instanceof`, it knows the classes that undici and Electron bring. */
export const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1);

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  // Not compared with Object.prototype: test runners such as Jest make objects in another realm.
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Checks that `options` is an object with only the `known` keys. */
export function checkKeys(name: string, options: unknown, known: readonly string[], hint = ''): void {
  if (!isPlainObject(options)) refuse(name, 'an object', options);
  for (const key of Object.keys(options)) {
    if (known.includes(key)) continue;
    throw new TypeError(`Unknown key ${JSON.stringify(key)} in ${name}. ${hint}The keys are ${known.join(', ')}`);
  }
}

export function checkCount(name: string, value: unknown, least = 0): number {
  if (!Number.isSafeInteger(value) || (value as number) < least)
    refuse(name, `a whole number, ${least} or more`, value);
  return value as number;
}

/** A time limit, where 0 and `Infinity` both give 0: none. */
export function checkMs(name: string, value: unknown): number {
  if (value === Infinity) return 0;
  if (typeof value !== 'number' || !(value >= 0 && value <= MAX_MS)) {
    refuse(name, `a time in milliseconds, from 0 (none) to ${MAX_MS}`, value);
  }
  return value;
}

export function checkBoolean(name: string, value: unknown): boolean {
  return typeof value === 'boolean' ? value : refuse(name, 'true or false', value);
}

export function checkString(name: string, value: unknown): string {
  return typeof value === 'string' ? value : refuse(name, 'a string', value);
}

export function checkFunction<T>(name: string, value: T): T {
  return typeof value === 'function' ? value : refuse(name, 'a function', value);
}

export function checkList<T>(name: string, list: unknown, checkItem: (item: unknown) => T): T[] {
  return Array.isArray(list) ? list.map(checkItem) : refuse(name, 'an array', list);
}

/** Gives a function that reads one option of `options`: checked if it is there, else its default. */
export function reader<Options extends object>(options: Options, prefix = '') {
  return <Key extends keyof Options & string, Value>(
    key: Key,
    check: (name: string, value: NonNullable<Options[Key]>) => Value,
    fallback: Value,
  ): Value => (options[key] === undefined ? fallback : check(prefix + key, options[key] as NonNullable<Options[Key]>));
}

/** By its method, as a signal may come from another realm or a polyfill. */
export const checkSignal = (signal: AbortSignal): AbortSignal =>
  typeof signal?.addEventListener === 'function' ? signal : refuse('signal', 'an AbortSignal', signal);
