export interface Watched {
  /** The command's own time is up. */
  onDeadline(): void;
  /** The peer has been silent for too long. */
  onSilence(): void;
}

/** A client's timeouts, on one timer. Moving a limit only notes the time, so that a request costs no timer. */
export class Watchdog {
  #watched: Watched | null = null;
  #deadline = Infinity;
  #silenceLimit = Infinity;
  #timer: NodeJS.Timeout | undefined;
  #firesAt = Infinity;

  start(watched: Watched, timeoutMs: number): void {
    this.#watched = watched;
    this.#silenceLimit = Infinity;
    this.#deadline = timeoutMs > 0 ? performance.now() + timeoutMs : Infinity;
    this.#fireBy(this.#deadline);
  }

  /** Counts from now; 0 allows any silence. */
  allowSilence(ms: number): void {
    this.#silenceLimit = ms > 0 ? performance.now() + ms : Infinity;
    this.#fireBy(this.#silenceLimit);
  }

  stop(): void {
    this.#watched = null;
  }

  /** Lets go of the timer, which would keep the process and the client alive. */
  rest(): void {
    clearTimeout(this.#timer);
    this.#firesAt = Infinity;
  }

  #fireBy(time: number): void {
    if (time >= this.#firesAt) return;
    clearTimeout(this.#timer);
    this.#firesAt = time;
    // Judged after the loop has polled: if the process was blocked, the peer's bytes may be waiting unread.
    this.#timer = setTimeout(
      () => {
        const due = performance.now();
        setImmediate(() => this.#check(due));
      },
      Math.max(1, Math.ceil(time - performance.now())),
    );
  }

  #check(now: number): void {
    this.rest();
    if (now >= this.#deadline) return this.#watched?.onDeadline();
    if (now >= this.#silenceLimit) {
      this.#silenceLimit = Infinity;
      this.#watched?.onSilence();
    }
    if (this.#watched) this.#fireBy(Math.min(this.#deadline, this.#silenceLimit));
  }
}
