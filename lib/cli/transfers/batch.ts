import type { Snapshot } from '../../progress/snapshot.js';
import type { TransferManager } from '../../transfers/manager.js';
import { Failure, writeFailure } from '../failure.js';
import { onInterrupt } from '../terminal/interrupt.js';
import type { Io, Messages } from '../terminal/io.js';
import { printableJson, printableLine } from '../terminal/printable.js';
import { TransferBoard } from './board.js';
import type { TransferFlags } from './flags.js';

/** What a command wants done with its files. */
export interface Transfers<File, Result> {
  files: readonly File[];
  /** How many unfinished files the manager has at most. The rest join as those end. */
  window: number;
  /** Said after Ctrl-C. */
  howToGoOn: string;
  /** Hands one to the manager, and gives its id. */
  add(file: File): number;
  /** The line for stdout. It may throw, which fails the file. */
  describe(file: File, result: Result): string;
  explain(file: File, error: unknown): Failure;
}

/** Hands the files to a manager, and reports on each as it ends. */
export class TransferBatch<File, Result> {
  readonly #manager: TransferManager<Result>;
  readonly #transfers: Transfers<File, Result>;
  readonly #flags: TransferFlags;
  readonly #io: Io;
  readonly #messages: Messages;
  #exitCode = 0;
  #addedCount = 0;
  #failedCount = 0;
  #isStopped = false;

  constructor(
    manager: TransferManager<Result>,
    transfers: Transfers<File, Result>,
    flags: TransferFlags,
    io: Io,
    messages: Messages,
  ) {
    this.#manager = manager;
    this.#transfers = transfers;
    this.#flags = flags;
    this.#io = io;
    this.#messages = messages;
  }

  /** Gives the exit code of the first failure, or of what stopped the batch. The manager is destroyed by then. */
  async run(): Promise<number> {
    const { files, window, howToGoOn } = this.#transfers;
    const unwatch = onInterrupt((failure) => {
      this.#stop(failure);
      if (!this.#flags.has('silent')) this.#messages.say(`Stopped. ${howToGoOn}`);
    });
    try {
      this.#showProgress();
      await Promise.all(Array.from({ length: Math.min(window, files.length) }, () => this.#keepAdding()));
      // The last snapshot comes with the end of the batch. Its failures have been reported one by one.
      await this.#manager.wait().catch(() => {});
      if (this.#failedCount > 0 && files.length > 1 && !this.#isStopped) {
        this.#messages.fail(new Failure(this.#exitCode, `${this.#failedCount} of ${files.length} files failed`));
      }
    } finally {
      await this.#end();
      unwatch();
    }
    return this.#exitCode;
  }

  async #keepAdding(): Promise<void> {
    const transfers = this.#transfers;
    while (this.#addedCount < transfers.files.length && !this.#isStopped) {
      const file = transfers.files[this.#addedCount++];
      const id = transfers.add(file);
      try {
        const line = transfers.describe(file, await this.#manager.wait(id));
        if (!this.#flags.has('events')) await this.#print(printableLine(line));
      } catch (error) {
        if (this.#isStopped) return;
        const exitCode = this.#messages.fail(transfers.explain(file, error));
        this.#exitCode ||= exitCode;
        this.#failedCount++;
      }
    }
  }

  #stop(failure: Failure): void {
    if (this.#isStopped) return;
    void this.#end();
    this.#exitCode = this.#messages.fail(failure);
  }

  #end(): Promise<void> {
    this.#isStopped = true;
    this.#manager.removeAllListeners('progress');
    this.#messages.drawBars([]);
    return this.#manager.destroy();
  }

  #showProgress(): void {
    if (this.#flags.has('events')) {
      this.#manager.on('progress', (snapshot) => {
        void this.#print(printableJson({ event: 'progress', ...this.#ofAllFiles(snapshot) }));
      });
    } else if (this.#messages.canDraw) {
      const board = new TransferBoard(this.#messages);
      this.#manager.on('progress', (snapshot) => board.update(this.#ofAllFiles(snapshot)));
    }
  }

  /** Counts in the files that the manager has not been given yet. */
  #ofAllFiles(snapshot: Snapshot): Snapshot {
    const waiting = this.#transfers.files.length - this.#addedCount;
    if (waiting === 0) return snapshot;
    const counts = { ...snapshot.counts, queued: snapshot.counts.queued + waiting };
    return { ...snapshot, total: null, etaSeconds: null, counts };
  }

  #print(line: string): Promise<void> {
    const { stdout } = this.#io;
    return new Promise((written) => {
      const write = (): void =>
        void stdout.write(`${line}\n`, (error) => {
          if (error) this.#stop(writeFailure('stdout', error));
          written();
        });
      if (stdout.isTTY) this.#messages.aboveBars(write);
      else write();
    });
  }
}
