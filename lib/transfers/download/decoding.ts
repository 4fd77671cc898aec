import { decoded } from '../../engine/layers/decode.js';
import { QHttpError } from '../../message/errors.js';
import { BodyBuffer } from '../../message/body-buffer.js';
import type { Response } from '../../transport/seam.js';
import type { Inbox } from './inbox.js';

/** Stands between a call and its inbox, and undoes the body's Content-Encoding, with back-pressure throughout. */
export class Decoding {
  readonly #input = new BodyBuffer({ resume: () => this.#wire?.resume(), cancel: () => {} }, 0);
  readonly #inbox: Inbox;
  #output = this.#input;
  #wire: BodyBuffer | null = null;
  #isCallOpen = true;

  private constructor(inbox: Inbox) {
    this.#inbox = inbox;
  }

  /** `null` if the body has no encoding that we know. */
  static start(response: Response, inbox: Inbox): Decoding | null {
    const decoding = new Decoding(inbox);
    try {
      const output = (decoding.#output = decoded({ ...response, body: decoding.#input }).body);
      if (output === decoding.#input) return null;
      output.read({
        onData: (chunk) => inbox.add(chunk, output),
        onEnd: () => inbox.end(),
        onError: (error) => inbox.end(error),
      });
    } catch (error) {
      inbox.end(error as QHttpError);
    }
    return decoding;
  }

  add(chunk: Buffer, wire: BodyBuffer): void {
    this.#wire = wire;
    if (!this.#input.push(chunk)) wire.pause();
  }

  end(error?: QHttpError): void {
    this.#isCallOpen = false;
    this.#input.end(error);
  }

  /** Ends the decoding, and says whether the call still runs. */
  stop(): boolean {
    this.#output.cancel();
    if (this.#inbox.isOpen) this.#inbox.end(new QHttpError('Aborted', 'The request was cancelled'));
    return this.#isCallOpen;
  }
}
