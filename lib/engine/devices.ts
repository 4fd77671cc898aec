import type { Writable } from 'node:stream';
import type { QHttpErrorCode, QHttpErrorDetails } from '../message/errors.js';
import { messageOf } from '../message/redact.js';
import type { BodyBuffer } from '../message/body-buffer.js';
import type { Device } from './device.js';
import { problemOf, StreamSink } from './stream-sink.js';

interface Failable {
  failWith(code: QHttpErrorCode, what: string, details?: QHttpErrorDetails): void;
}

export function failSource(call: Failable, cause: unknown): void {
  call.failWith('DeviceError', `cannot send the body: ${messageOf(cause)}`, { cause, fault: { phase: 'request' } });
}

/** The user's streams at the two ends of one call. Trouble with either fails the call. */
export class Devices {
  readonly #call: Failable;
  readonly #source: Device<object> | null;
  readonly #to: Device<Writable> | null;

  constructor(call: Failable, source: Device<object> | null, to: Device<Writable> | null) {
    this.#call = call;
    this.#source = source;
    this.#to = to;
  }

  /** From when the call has the turn. Fails it at once if a stream is broken already. */
  watch(): void {
    const [source, to] = [this.#source, this.#to];
    const isSpent = source?.stream.destroyed || (source?.stream as { readableEnded?: boolean })?.readableEnded;
    if (source?.error || isSpent) {
      const spent = 'its stream has been read or closed, and a stream cannot be sent twice';
      failSource(this.#call, source?.error ?? new Error(spent));
    } else if (to) {
      to.onTrouble = this.#onTrouble;
      if (problemOf(to)) to.onTrouble();
    }
  }

  /** Where `body` goes, if there is a `to`. */
  sinkFor(body: BodyBuffer): StreamSink | null {
    return this.#to && new StreamSink(this.#to, body, (cause) => this.#failSink(cause));
  }

  unwatch(): void {
    // Calls that ran ahead may share their `to` with the one that has the turn.
    if (this.#to?.onTrouble === this.#onTrouble) this.#to.onTrouble = null;
  }

  readonly #onTrouble = (): void => this.#failSink(problemOf(this.#to as Device<Writable>));

  #failSink(cause: unknown): void {
    this.#call.failWith('DeviceError', `cannot write to the \`to\` stream: ${messageOf(cause)}`, { cause });
  }
}
