import type { Socket } from 'node:net';

/** With this many waiting, the socket is not read. Node still parses the rest of the read under way, up to 64 KiB. */
const MAX_WAITING = 128;

/**
 * The pipelined requests of one connection that no handler has seen yet. Node stops reading a socket only when replies
 * pile up, and these requests have no reply yet, so the socket is paused here before they fill the memory.
 */
export class Backlog<Request> {
  readonly #socket: Socket;
  readonly #waiting: Request[] = [];
  #isHolding = false;

  constructor(socket: Socket) {
    this.#socket = socket;
  }

  last(): Request | undefined {
    return this.#waiting.at(-1);
  }

  push(request: Request): void {
    if (this.#waiting.push(request) < MAX_WAITING || this.#isHolding) return;
    this.#isHolding = true;
    this.#socket.on('resume', this.#hold).pause();
  }

  shift(): Request | undefined {
    const request = this.#waiting.shift();
    if (this.#waiting.length < MAX_WAITING && this.letGo()) this.#socket.resume();
    return request;
  }

  /** Stops keeping the socket paused, and tells whether it was. */
  letGo(): boolean {
    if (!this.#isHolding) return false;
    this.#isHolding = false;
    this.#socket.off('resume', this.#hold);
    return true;
  }

  /**
   * Node resumes the socket at the end of each request. Its server starts and stops reading on the socket's events, and
   * `pause()` emits none if it was called between a `resume()` and that call's event, a tick later.
   */
  readonly #hold = (): void => {
    // A socket that we have ended must go on being read, so that `closeGently` can discard its input.
    if (this.#socket.writable) this.#socket.pause().emit('pause');
  };
}
