/** What one run of one item may ask of its list. */
export interface RunControls {
  /** Aborted by pause, cancel, destroy and the timeout, with the `QHttpError` to report as its reason. */
  readonly signal: AbortSignal;
  /**
   * Lets the next item start, for a run that needs the network no more. It cannot be taken back, and the list puts
   * no bound on such runs, so one that holds memory gives up its place only once there is room for that.
   */
  releasePlace(): void;
  /** Puts the item's record into the saved list, if there is one. Resolves once that would survive a power cut. */
  save(): Promise<void>;
}

/** Node makes a controller's signal when it is first read, at a cost that the shortest runs need not pay. */
export class Controls implements RunControls {
  constructor(
    readonly origin: { readonly signal: AbortSignal },
    readonly releasePlace: () => void,
    readonly save: () => Promise<void>,
  ) {}

  get signal(): AbortSignal {
    return this.origin.signal;
  }
}
