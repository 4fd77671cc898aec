import type { Request } from '../message/request.js';
import type { Response } from './seam.js';

/** A server that ignores Expect never agrees, so the body waits no longer than this (RFC 9110, 10.1.1). */
const CONTINUE_WAIT_MS = 1000;

/** Holds a request's body until the server has agreed to take it, or has been silent for a while. */
export class Expectation {
  #state: 'waiting' | 'refused' | 'agreed' | 'over' = 'waiting';
  #timer: NodeJS.Timeout | undefined;
  #wake = (): void => {};

  get isWaiting(): boolean {
    return this.#state === 'waiting';
  }

  /** A 2xx that comes first counts as agreement: a server may say yes and read on, and a success must mean it has all. */
  onStatus(status: number): void {
    if (this.isWaiting && (status === 100 || status >= 200)) this.#enter(status < 300 ? 'agreed' : 'refused');
  }

  /** The exchange is over. */
  end(): void {
    this.#enter('over');
  }

  /** Starts the clock when the first slice is asked for, which is after the head was written. */
  async *hold(body: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    if (this.isWaiting) this.#timer = setTimeout(() => this.#enter('agreed'), CONTINUE_WAIT_MS);
    // After a no, to end would send an empty body as if it were whole, and to throw would cost the answer.
    while (this.#state === 'waiting' || this.#state === 'refused') {
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
    if (this.#state === 'over') throw new Error('the exchange ended before its body was sent');
    yield* body;
  }

  #enter(state: 'refused' | 'agreed' | 'over'): void {
    this.#state = state;
    clearTimeout(this.#timer);
    this.#wake();
  }
}

/** A 417 says only that somebody on the way does not know Expect, so the request goes again without (RFC 9110, 10.1.1). */
export async function sendExpecting(
  request: Request,
  send: (request: Request) => Promise<Response>,
): Promise<Response> {
  const response = await send(request);
  if (response.status !== 417 || !request.body?.canSend || request.body.size === 0) return response;
  response.body.cancel();
  return send({ ...request, expectsContinue: false });
}
