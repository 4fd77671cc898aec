/** Raises what a listener threw as an uncaught exception, after the work in hand is safe. */
export function rethrowLater(thrown: unknown): void {
  process.nextTick(() => {
    throw thrown;
  });
}
