import { validateHeaderName, validateHeaderValue, type ServerResponse } from 'node:http';
import { isUint8Array } from 'node:util/types';
import { EventEmitter } from 'eventemitter3';
import { checkString } from '../utils/check.js';
import { checkStatus, misuse } from './check.js';
import { mergeFields } from './fields.js';
import { sendWhole, StreamedOutput, type Head } from './output.js';

/** @internal What a responder needs from the exchange it belongs to. */
export interface ReplyChannel {
  readonly outgoing: ServerResponse;
  /** When the request's head arrived, on the clock of `performance.now()`. */
  readonly arrivedAt: number;
  /** Whether the reply has ended or the peer is gone. */
  isOver(): boolean;
  /** Settles when the reply has left or the connection has closed; `true` for the first. */
  closed(): Promise<boolean>;
  /** Settles when there is room to write again; `false` if the peer went away instead. */
  drained(): Promise<boolean>;
  inviteBody(): void;
  /** Restarts the idle time, for work that does not show on the socket. */
  noteActivity(): void;
  noteSent(count: number): void;
  fail(error: unknown): void;
}

function toBytes(chunk: unknown): Uint8Array {
  if (typeof chunk === 'string') return Buffer.from(chunk);
  return isUint8Array(chunk) ? chunk : misuse('A chunk', 'a string or a Uint8Array', chunk);
}

/** Writes a reply piece by piece. The status and headers leave with the first `write`, `flush` or `end`. */
export class QHttpServerResponder extends EventEmitter<{
  /** `count` more bytes of the body were given to the socket. */
  bytesWritten: (count: number) => void;
  /** The whole reply has left. Not emitted for one that was cut. */
  finished: () => void;
}> {
  /** @internal */
  readonly channel: ReplyChannel;
  /** @internal Made on demand, because most replies never need it. */
  fields: Headers | undefined;
  /** @internal Whether the head is settled, by this responder or by a returned reply. */
  isStarted = false;
  /** @internal Awaited last before a reply that the handler returned is sent. They may still change `fields`. */
  beforeReturnedReply: (() => Promise<void>)[] | undefined;

  #status = 200;
  #reason: string | undefined;
  #output: StreamedOutput | undefined;
  #trailers: [string, string][] | undefined;

  /** @internal */
  constructor(channel: ReplyChannel) {
    super();
    this.channel = channel;
  }

  /** The headers to send. They are also merged into a reply that the handler returns. */
  headers(): Headers {
    return (this.fields ??= new Headers());
  }

  /** Tells a client that sent `Expect: 100-continue` to go ahead. `false` on HTTP/1.0, or after the head. */
  writeContinue(): boolean {
    if (!this.#isHeadOpen() || this.#isHttp10()) return false;
    this.channel.inviteBody();
    return true;
  }

  /** Sets the status, and adds to the headers. `false` if the head has already left. */
  writeHead(status: number, reason?: string, headers?: ConstructorParameters<typeof Headers>[0]): boolean {
    checkStatus(status);
    if (reason !== undefined) validateHeaderValue('reason', checkString('The reason', reason));
    if (!this.#isHeadOpen()) return false;
    for (const [name, value] of headers ? new Headers(headers) : []) {
      if (name === 'set-cookie') this.headers().append(name, value);
      else this.headers().set(name, value);
    }
    this.#status = status;
    this.#reason = reason;
    return true;
  }

  /** Sends part of the body and waits until there is room for more. `false` once the reply is over or the peer gone. */
  write(chunk: string | Uint8Array): Promise<boolean> {
    const bytes = toBytes(chunk);
    if (bytes.length === 0) return Promise.resolve(!this.channel.isOver());
    let hasRoom = true;
    const isTaken = this.#attempt(() => (hasRoom = this.#stream().write(bytes)));
    return hasRoom ? Promise.resolve(isTaken) : this.channel.drained();
  }

  /** Adds fields to send after the body. `false` if the reply is over or cannot be sent in chunks. */
  addTrailers(trailers: Record<string, string>): boolean {
    const entries = Object.entries(trailers);
    for (const [name, value] of entries) {
      validateHeaderName(name);
      validateHeaderValue(name, value);
    }
    const mayChunk = this.#output?.isChunked ?? !(this.#isHttp10() || this.fields?.has('content-length'));
    if (!mayChunk || !this.#isWritable()) return false;
    (this.#trailers ??= []).push(...entries);
    return true;
  }

  /** Sends the head, and any HTTP/1.0 output that was held back. `false` once the reply is over or the peer gone. */
  flush(): boolean {
    return this.#attempt(() => this.#stream().flush());
  }

  /** Ends the reply. If nothing was written before, it is sent with a Content-Length. */
  end(chunk: string | Uint8Array = ''): void {
    const bytes = toBytes(chunk);
    this.#attempt(() => {
      if (!this.#output) return this.channel.noteSent(sendWhole(this.channel.outgoing, this.#takeHead(), bytes));
      if (bytes.length > 0) this.#output.write(bytes);
      this.#output.end(this.#trailers ?? []);
    });
  }

  #isHttp10(): boolean {
    return this.channel.outgoing.req.httpVersion !== '1.1';
  }

  #isHeadOpen(): boolean {
    return !this.isStarted && !this.channel.isOver();
  }

  #isWritable(): boolean {
    return this.#output ? !this.channel.isOver() : this.#isHeadOpen();
  }

  #takeHead(): Head {
    const fields = mergeFields(this.fields);
    this.isStarted = true;
    return { status: this.#status, reason: this.#reason, fields };
  }

  #stream(): StreamedOutput {
    const { channel } = this;
    if (!channel.outgoing.headersSent) channel.noteActivity();
    return (this.#output ??= new StreamedOutput(channel.outgoing, this.#takeHead(), (n) => channel.noteSent(n)));
  }

  /** Writes often come from timers and listeners, where a throw would end the process, so faults go to the server. */
  #attempt(action: () => unknown): boolean {
    if (!this.#isWritable()) return false;
    try {
      action();
      return true;
    } catch (error) {
      this.channel.fail(error);
      return false;
    }
  }
}
