/** The time that rates, progress and the waits of transfers go by. Specs replace both methods. */
export const clock = {
  /** Milliseconds since some fixed moment; never goes back. */
  now: (): number => performance.now(),
  /** Calls `action` once after `delayMs`. Gives a function that cancels the call. */
  after(delayMs: number, action: () => void): () => void {
    const timer = setTimeout(action, delayMs);
    return () => clearTimeout(timer);
  },
};
