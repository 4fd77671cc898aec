import type { IncomingMessage, ServerResponse } from 'node:http';
import type { BodySource } from './body.js';
import { andThen, toError } from './check.js';
import type { Connection } from './connections.js';
import { mergeFields, type Fields } from './fields.js';
import type { AfterRequestHandler, Handler } from './handler.js';
import { breachError, type Limits } from './limits.js';
import { sendOk, sendWhole } from './output.js';
import { closeGently, PLAIN_TEXT, errorReplyFor, type ErrorReply } from './error-reply.js';
import { QHttpServerRequest } from './request.js';
import { QHttpServerResponder, type ReplyChannel } from './responder.js';
import { isResponse, toResponse, type QHttpServerResponse } from './response.js';
import { probeFile, sendFile } from './send-file.js';

const LARGE_REPLY_BYTES = 16 * 1024;

/** What an exchange needs from its server. */
export interface Service {
  readonly limits: Limits;
  readonly hooks: readonly AfterRequestHandler[];
  /** Finds the reply; `false` stands for the default 404. */
  readonly answer: Handler;
  report(error: Error, request: QHttpServerRequest): void;
}

/** Gives each use of a shared response its own headers, and a file that is not there its status. */
async function prepare(response: QHttpServerResponse): Promise<QHttpServerResponse> {
  const status = response.file ? await probeFile(response.file) : 200;
  return status === 200 ? response.copy() : toResponse(status);
}

/**
 * One request and its reply, from the head's arrival to the last byte.
 * A handler that returns at once is served with no promise, timer, listener or `Headers` object.
 */
export class Exchange implements BodySource, ReplyChannel {
  readonly incoming: IncomingMessage;
  readonly outgoing: ServerResponse;
  readonly limits: Limits;
  readonly arrivedAt = performance.now();

  readonly #service: Service;
  readonly #connection: Connection;
  readonly #request: QHttpServerRequest;
  readonly #responder: QHttpServerResponder;
  #awaitsContinue: boolean;
  #outcome: 'open' | 'sent' | 'cut' = 'open';
  #closed: Promise<boolean> | undefined;
  #settleClosed: ((isSent: boolean) => void) | undefined;
  #drained: Promise<boolean> | undefined;
  #settleDrained: ((hasRoom: boolean) => void) | undefined;

  constructor(service: Service, connection: Connection, outgoing: ServerResponse, awaitsContinue: boolean) {
    this.incoming = outgoing.req;
    this.outgoing = outgoing;
    this.limits = service.limits;
    this.#service = service;
    this.#connection = connection;
    this.#awaitsContinue = awaitsContinue;
    this.#request = new QHttpServerRequest(this.incoming, this);
    this.#responder = new QHttpServerResponder(this);
  }

  run(): void {
    try {
      const reply = this.#service.answer(this.#request, this.#responder);
      andThen(reply, (value) => this.#accept(value))?.catch((error) => this.fail(error));
    } catch (error) {
      this.fail(error);
    }
    const { outgoing } = this;
    const hasLeft = outgoing.writableEnded && outgoing.writableLength === 0;
    if (hasLeft) return this.close();
    outgoing.on('close', () => this.close());
    // A large reply that has ended still holds memory for as long as the client does not read it.
    if (!this.isOver() || outgoing.writableLength > LARGE_REPLY_BYTES) this.#watchIdleTime();
  }

  isOver(): boolean {
    return this.outgoing.writableEnded || this.outgoing.destroyed || !this.#connection.socket.writable;
  }

  closed(): Promise<boolean> {
    if (this.#outcome !== 'open') return Promise.resolve(this.#outcome === 'sent');
    return (this.#closed ??= new Promise((resolve) => (this.#settleClosed = resolve)));
  }

  drained(): Promise<boolean> {
    return (this.#drained ??= new Promise((resolve) => {
      this.#settleDrained = resolve;
      // A fast reader can drain the socket without the event loop turning, which would starve other requests.
      this.outgoing.once('drain', () =>
        setImmediate(() => {
          this.#drained = undefined;
          resolve(this.#outcome !== 'cut');
        }),
      );
    }));
  }

  inviteBody(): void {
    if (this.#awaitsContinue && !this.outgoing.headersSent) this.outgoing.writeContinue();
    this.#awaitsContinue = false;
  }

  noteActivity(): void {
    this.outgoing.socket?.setTimeout(this.#connection.idleTimeMs(this.limits));
  }

  noteSent(count: number): void {
    try {
      if (count > 0) this.#responder.emit('bytesWritten', count);
    } catch (error) {
      this.#service.report(toError(error), this.#request);
    }
  }

  /** Answers for a handler that could not, or cuts the reply it had started. */
  fail(thrown: unknown): void {
    const error = toError(thrown);
    const reply = errorReplyFor(error);
    if (!this.isOver()) this.#sendErrorReply(reply);
    if (reply.status >= 500) this.#service.report(error, this.#request);
  }

  /** Called when the reply has left or the connection is gone, whichever comes first. */
  close(): void {
    if (this.#outcome !== 'open') return;
    const isSent = this.outgoing.writableEnded && !this.#connection.socket.destroyed;
    this.#outcome = isSent ? 'sent' : 'cut';
    // A body that nobody reads any more is discarded, or the connection's next request could not be parsed.
    if (isSent && this.#request.releaseBody()) this.#connection.stillReceiving = this.incoming;
    this.#connection.remove(this);
    this.#settleDrained?.(isSent);
    this.#settleClosed?.(isSent);
    try {
      if (!isSent) this.#request.emit('disconnected');
      else if (this.#isWatched()) this.#responder.emit('finished');
    } catch (error) {
      this.#service.report(toError(error), this.#request);
    }
  }

  #accept(reply: unknown): Promise<void> | undefined {
    if (reply === undefined || this.#responder.isStarted) return;
    const hasHooks = this.#service.hooks.length > 0 || this.#responder.beforeReturnedReply !== undefined;
    if (typeof reply === 'string' && reply !== '' && !hasHooks && !this.#responder.fields) {
      if (!this.isOver()) this.#noteWhole(sendOk(this.outgoing, PLAIN_TEXT, reply));
      return;
    }
    const response = toResponse(reply === false ? 404 : reply);
    if (response.file || hasHooks) return this.#sendAfterHooks(response);
    this.#send(response);
  }

  async #sendAfterHooks(returned: QHttpServerResponse): Promise<void> {
    let response = await prepare(returned);
    for (const hook of this.#service.hooks) {
      const result = await hook(response, this.#request);
      if (isResponse(result) && result !== response) response = await prepare(result);
    }
    // A pipelined reply may wait long for its turn, and must not hold a file open meanwhile.
    if (response.file && !this.outgoing.socket) {
      await Promise.race([new Promise((resolve) => this.outgoing.once('socket', resolve)), this.closed()]);
    }
    for (const step of this.#responder.beforeReturnedReply ?? []) await step();
    if (this.#responder.isStarted) return;
    if (!response.file) return this.#send(response);
    this.#responder.isStarted = true;
    await sendFile(this, response.file, mergeFields(this.#responder.fields, response.fields));
  }

  #send(response: QHttpServerResponse): void {
    if (this.isOver()) return;
    const { outgoing } = this;
    const { body, contentType } = response;
    const status = response.statusCode();
    if (this.#responder.fields || response.fields) {
      const fields = mergeFields(this.#responder.fields, response.headers());
      // Node writes the head in the encoding of a string that follows it, but header values are Latin-1.
      this.#noteWhole(sendWhole(outgoing, { status, fields }, typeof body === 'string' ? Buffer.from(body) : body));
    } else if (status === 200 && contentType) {
      this.#noteWhole(sendOk(outgoing, contentType, body));
    } else {
      const fields: Fields = contentType ? { 'content-type': contentType } : {};
      this.#noteWhole(sendWhole(outgoing, { status, fields }, body));
    }
  }

  #noteWhole(count: number): void {
    this.#responder.isStarted = true;
    if (this.#isWatched()) this.noteSent(count);
  }

  /** Cheaper than emitting to nobody, which is what most requests would do. */
  #isWatched(): boolean {
    return this.#responder.eventNames().length > 0;
  }

  #sendErrorReply({ status, text }: ErrorReply): void {
    const { outgoing } = this;
    const { socket } = this.#connection;
    if (outgoing.headersSent) return this.#cut();
    this.#responder.isStarted = true;
    for (const name of outgoing.getHeaderNames()) outgoing.removeHeader(name);
    const fields: Fields = text ? { 'content-type': PLAIN_TEXT } : {};
    if (status === 413) {
      fields.connection = 'close';
      // Node's own way to close would reset a client that is still sending, and could lose the answer.
      socket.destroySoon = () => closeGently(socket);
    }
    sendWhole(outgoing, { status, fields }, text);
  }

  #cut(): void {
    // What was written this tick is still corked; the client should see how far the reply got.
    const { socket } = this.outgoing;
    while (socket?.writableCorked) socket.uncork();
    this.outgoing.destroy();
  }

  #watchIdleTime(): void {
    const idleTimeMs = this.#connection.idleTimeMs(this.limits);
    if (idleTimeMs !== this.limits.idleTimeout || idleTimeMs === 0) return;
    this.outgoing.setTimeout(idleTimeMs, () => {
      // A slow upload is the client's doing, and falls under requestTimeout.
      if (this.#request.isCollectingBody) return;
      if (this.isOver()) return this.#cut();
      // A started reply also goes quiet when the client stops reading, which is no fault of the handler.
      if (this.outgoing.writableNeedDrain) this.#cut();
      else this.fail(breachError(this.limits, 'idleTimeout'));
    });
  }
}
