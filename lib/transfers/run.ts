/** What one run of one item may ask of its list. */
export interface RunControls {
  /** Aborted by pause, cancel, destroy and the timeout, with the `QHttpError` to report as its reason. */
  signal: AbortSignal;
  /**
   * Lets the next item start, for a run that needs the network no more. It cannot be taken back, and the list puts
   * no bound on such runs, so one that holds memory gives up its place only once there is room for that.
   */
  releasePlace(): void;
  /** Puts the item's record into the saved list, if there is one. Resolves once that would survive a power cut. */
  save(): Promise<void>;
}
