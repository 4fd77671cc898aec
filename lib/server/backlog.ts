import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

/** With this many waiting, the socket is not read. Node still parses the rest of the read under way, up to 64 KiB. */
const MAX_WAITING = 128;

export interface WaitingRequest {
  readonly outgoing: ServerResponse;
  start(): void;
}

/**
 * The pipelined requests of one connection that no handler has seen yet. Node stops reading a socket only when replies
 * pile up, and these have none.
 */
export class Backlog {
  readonly #socket: Socket;
  readonly #waiting: WaitingRequest[] = [];
  #isHolding = false;

  constructor(socket: Socket) {
    this.#socket = socket;
  }

  last(): WaitingRequest | undefined {
    return this.#waiting.at(-1);
  }

  push(request: WaitingRequest): void {
    if (this.#waiting.push(request) < MAX_WAITING || this.#isHolding) return;
    this.#isHolding = true;
    this.#socket.on('resume', this.#hold).pause();
  }

  shift(): WaitingRequest | undefined {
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
    // One that has been ended is only being drained.
    if (this.#socket.writable) this.#socket.pause().emit('pause');
  };
}
