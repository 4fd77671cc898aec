import { checkFunction } from '../../utils/check.js';
import { isRecord, misuse } from '../check.js';
import { leaveBodyTo, type Reply, type RequestHandler } from '../handler.js';
import type { QHttpServerRequest } from '../request.js';
import type { QHttpServerResponder } from '../responder.js';
import { readerFor, type ArgType } from '../routing/arg-types.js';
import { compilePattern, type Pattern } from '../routing/pattern.js';
import { normalizePrefix, pathBelow } from './prefix.js';

interface Slot {
  /** In the order in which the method takes them. */
  parameters: Map<string, Pattern>;
  call(args: unknown[]): Reply | Promise<Reply>;
}

function checkSegment(what: string, name: unknown): void {
  if (typeof name !== 'string' || name === '' || name.includes('/')) misuse(what, 'one segment of a path', name);
}

function compileSlot(target: object, slot: string, types: Record<string, ArgType>): Slot {
  const methods = target as Record<string, (...args: unknown[]) => Reply>;
  checkSegment('A slot name', slot);
  checkFunction(`The slot ${slot}`, methods[slot]);
  if (!isRecord(types)) misuse(`The parameters of ${slot}`, "an object such as { id: 'int' }", types);
  const parameters = new Map<string, Pattern>();
  for (const [name, type] of Object.entries(types)) {
    checkSegment(`A parameter name of ${slot}`, name);
    readerFor(`${slot}.${name}`, type);
    parameters.set(name, compilePattern('<arg>', [type]));
  }
  return { parameters, call: (args) => methods[slot](...args) };
}

/** Reads `name/value` pairs in any order, or the bare value of a sole parameter. */
function readArguments({ parameters }: Slot, segments: string[]): unknown[] | undefined {
  const pairs = parameters.size === 1 && segments.length === 1 ? [...parameters.keys(), ...segments] : segments;
  if (pairs.length !== 2 * parameters.size) return undefined;
  const texts = new Map<string, string>();
  for (let index = 0; index < pairs.length; index += 2) texts.set(pairs[index], pairs[index + 1]);

  const args: unknown[] = [];
  for (const [name, pattern] of parameters) {
    const text = texts.get(name);
    const values = text === undefined ? undefined : pattern.match(text);
    if (!values) return undefined;
    args.push(...values);
  }
  return args;
}

/** Calls methods of your objects for paths of the form `/prefix/object/method/parameter/value`. */
export class ClassHandlerManager implements RequestHandler {
  readonly #prefix: string;
  readonly #objects = new Map<string, Map<string, Slot>>();

  constructor(prefix = '') {
    this.#prefix = normalizePrefix(prefix);
    leaveBodyTo(this);
  }

  /**
   * Publishes the methods of `target` that `slots` lists, each with its parameters' names and types in order.
   * A method is called as a handler: with those values, the request and the responder. A name used again is replaced.
   */
  register(name: string, target: object, slots: Record<string, Record<string, ArgType>>): void {
    checkSegment('The name', name);
    if (Object(target) !== target) misuse('The target', 'an object', target);
    if (!isRecord(slots)) misuse('slots', "an object such as { seek: { to: 'int' } }", slots);
    const compiled = Object.entries(slots).map(([slot, types]) => [slot, compileSlot(target, slot, types)] as const);
    this.#objects.set(name, new Map(compiled));
  }

  /** Calls the slot that the path names, or gives `false`. */
  handleRequest(request: QHttpServerRequest, responder: QHttpServerResponder): Reply | Promise<Reply> {
    const [, objectName, slotName, ...segments] = pathBelow(this.#prefix, request.path())?.split('/') ?? [];
    const slot = this.#objects.get(objectName)?.get(slotName);
    const args = slot && readArguments(slot, segments);
    return args ? request.afterBody<Reply>(() => slot.call([...args, request, responder])) : false;
  }
}
