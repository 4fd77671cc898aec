import { EventEmitter } from 'eventemitter3';
import { checkFunction } from '../../utils/check.js';
import { andThen, checkMethod, checkOptions, misuse } from '../check.js';
import { isRequestHandler, leaveBodyTo, readsOwnBody } from '../handler.js';
import type { Handler, Reply, RequestHandler } from '../handler.js';
import type { QHttpServerRequest } from '../request.js';
import type { QHttpServerResponder } from '../responder.js';
import type { ArgType, ArgValues } from './arg-types.js';
import { compilePattern } from './pattern.js';
import { RuleList, type Rule, type RuleBody } from './rules.js';

/** What a rule asks of a request besides its path. */
export interface RouteOptions<T extends ArgType[] = []> {
  /** The methods to take; any by default. GET brings HEAD with it. */
  methods?: readonly string[] | undefined;
  /** The type of each `<arg>`. Types beyond the placeholders are appended to the pattern. */
  args?: T | undefined;
  /** Runs the handler right after the head, to read the body from `request.stream()`. */
  stream?: boolean | undefined;
  /** A last condition, asked before the body is read. */
  when?(request: QHttpServerRequest): boolean;
}

/** The signals of a `QHttpServer`. A router on its own emits none. */
export interface QHttpServerSignals {
  /** A request's head has arrived. No rule has seen it yet, and its body is unread. */
  headersParsed: (request: QHttpServerRequest) => void;
  /** A handler, hook or listener failed. With no listener, the error is printed on stderr. */
  error: (error: Error, request: QHttpServerRequest) => void;
}

type Invoke = RuleBody<QHttpServerResponder>['invoke'];

function methodSet(methods: readonly string[] | undefined): Set<string> | undefined {
  if (methods === undefined) return undefined;
  if (!Array.isArray(methods) || methods.length === 0) misuse('methods', "a list such as ['GET'], or absent", methods);
  const set = new Set(methods.map((method, index) => checkMethod(`methods[${index}]`, method)));
  return set.has('GET') ? set.add('HEAD') : set;
}

/** `false` passes a request on only while it is unanswered. Later it is merely the result of `write` or `flush`. */
function unlessAnswered(result: unknown, responder: QHttpServerResponder): unknown {
  return result === false && (responder.isStarted || responder.channel.isOver()) ? undefined : result;
}

function toInvoke(handler: unknown, isStreamed: boolean): Invoke {
  const isObject = isRequestHandler(handler);
  if (!isObject && typeof handler !== 'function') {
    misuse('The handler', 'a function, or an object with handleRequest', handler);
  }
  const handle = (isObject ? (...both: Parameters<Handler>) => handler.handleRequest(...both) : handler) as (
    ...values: unknown[]
  ) => unknown;
  const call: Invoke = (args, request, responder) => {
    const result = args.length === 0 || isObject ? handle(request, responder) : handle(...args, request, responder);
    return andThen(result, (value) => unlessAnswered(value, responder));
  };
  if (isStreamed || (isObject && readsOwnBody(handler))) return call;
  return (args, request, responder) => request.afterBody(() => call(args, request, responder));
}

/** Rules that are tried in the order added. A router is a handler itself, and sees the whole path when nested. */
export class QHttpServerRouter extends EventEmitter<QHttpServerSignals> implements RequestHandler {
  readonly #rules = new RuleList<QHttpServerResponder>();

  constructor() {
    super();
    leaveBodyTo(this);
  }

  /**
   * Adds a rule. A string must match the whole path, and is literal apart from `<arg>`. A RegExp may match any part,
   * and its groups go to `request.captures()`. Throws a `TypeError` if `args` does not fit the pattern.
   */
  route(pattern: string | RegExp, handler: Handler | RequestHandler): Rule;
  route<const T extends ArgType[] = []>(
    pattern: string | RegExp,
    options: RouteOptions<T>,
    handler: Handler<ArgValues<T>> | RequestHandler,
  ): Rule;
  route(pattern: string | RegExp, ...rest: unknown[]): Rule {
    const [options, handler] = (rest.length > 1 ? rest : [{}, rest[0]]) as [RouteOptions<ArgType[]>, unknown];
    checkOptions('options', options, ['methods', 'args', 'stream', 'when']);
    return this.#rules.add(pattern, {
      pattern: compilePattern(pattern, options.args),
      methods: methodSet(options.methods),
      when: options.when === undefined ? undefined : checkFunction('when', options.when).bind(options),
      invoke: toInvoke(handler, Boolean(options.stream)),
    });
  }

  /** Removes a rule that `route` gave; any other is ignored. */
  removeRule(rule: Rule): void {
    this.#rules.remove(rule);
  }

  /** Removes every rule. */
  clear(): void {
    this.#rules.clear();
  }

  /** Offers a request to the rules. Gives `false` if none takes it. */
  handleRequest(request: QHttpServerRequest, responder: QHttpServerResponder): Reply | Promise<Reply> {
    return this.#rules.dispatch(request, responder) as Reply | Promise<Reply>;
  }
}
