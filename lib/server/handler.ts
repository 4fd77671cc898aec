import type { QHttpServerRequest } from './request.js';
import type { QHttpServerResponder } from './responder.js';
import type { QHttpServerResponse } from './response.js';

/**
 * What a handler returns: text, a bare status, bytes, a `QHttpServerResponse` or any other object as JSON;
 * `false` to pass the request on; or nothing, if it answers through the responder.
 */
export type Reply = string | number | object | false | void;

/** Answers a request. The values of the rule's placeholders, `A`, come first. */
export type Handler<A extends unknown[] = []> = (
  ...args: [...A, QHttpServerRequest, QHttpServerResponder]
) => Reply | Promise<Reply>;

/** An object that answers requests, such as a router or a file server. */
export interface RequestHandler {
  handleRequest: Handler;
}

/** May edit the response's headers, or return another `QHttpServerResponse` to send instead. */
export type AfterRequestHandler = (response: QHttpServerResponse, request: QHttpServerRequest) => unknown;

export function isRequestHandler(value: unknown): value is RequestHandler {
  return typeof (value as Partial<RequestHandler> | null | undefined)?.handleRequest === 'function';
}

const READS_OWN_BODY = Symbol.for('qhttp-ts.server.readsOwnBody');

/** Marks a handler that reads a body only once it knows that it wants it, so that rules leave the body alone. */
export function leaveBodyTo(handler: RequestHandler): void {
  Object.defineProperty(handler, READS_OWN_BODY, { value: true });
}

export function readsOwnBody(handler: RequestHandler): boolean {
  return READS_OWN_BODY in handler;
}
