import { AsyncResource } from 'node:async_hooks';
import type { QHttpError } from '../message/errors.js';
import type { ItemState } from '../progress/snapshot.js';
import type { FileIndex } from './file-index.js';
import type { Hold } from './hold.js';

export type Direction = 'download' | 'upload';

export interface TransferResult {
  file: string;
  size: number;
}

export const NO_FORMERS: readonly never[] = [];

/** One file of a list, and what is known of it from one run to the next. */
export class TransferItem<Result extends TransferResult = TransferResult> {
  /** The async context of the code that added it, in which its callbacks and signals run. */
  context: AsyncResource = new AsyncResource('QHTTP');
  /** This and the next four are given by the list. */
  id = 0;
  priority = 0;
  key: string | null = null;
  label: string | null = null;
  group: string | null = null;
  /** The number of the batch that it was added in. 0 where its saved list did not say. */
  batch: number | null = null;
  state: ItemState = 'queued';
  /** The URL in use. */
  url: URL | null = null;
  /** The first URL, whose origin alone may see the manager's and the item's secrets. An S3 upload has none. */
  home: URL | null = null;
  /** Its list's, while it is listed. */
  fileIndex: FileIndex<TransferItem> | null = null;
  done = 0;
  total: number | null = null;
  resumable: boolean | null = null;
  /** Set by a run at its point of no return. It cannot be paused or cancelled from there on. */
  isCommitting = false;
  /** A pause, cancel or destroy that came past that point. It holds if the commit fails and the item would go on. */
  lateStop: { isPause: boolean; apply(): void } | null = null;
  /** Whether the whole, checked file lies under a temporary name, and waits for a commit. */
  isStaged = false;
  /** It came from the saved list, which holds no header, login or function, and cannot run without them. */
  lacksSecrets = false;
  /** It is paused only because its manager was destroyed, so the saved list has it as queued. */
  isInterrupted = false;
  /** It is cancelled, and what it left has not been discarded yet. */
  isDiscarding = false;
  /** Items that it replaced under its key, and whose leavings must be discarded before it starts. */
  formers: readonly this[] = NO_FORMERS;
  /** Set by a run while a pause should halt it, since ending it would lose what it has done. */
  hold: Hold | null = null;
  /** Its place in the queue's heap, or -1. */
  queueIndex = -1;
  result: Result | null = null;
  error: QHttpError | null = null;
  /** The path that snapshots and the result name, where `file` is only the place of the work. */
  shownFile: string | null = null;
  #file: string | null = null;

  /** The path in use. */
  get file(): string | null {
    return this.#file;
  }

  set file(file: string | null) {
    this.fileIndex?.move(this, this.#file, file);
    this.#file = file;
  }

  /** Whether a run that has failed may be followed by another that nobody has asked for. */
  get mayRunAgain(): boolean {
    return true;
  }

  /** To be called wherever a failed commit is about to be followed by a wait or another try. */
  obeyLateStop(): void {
    const { lateStop } = this;
    this.lateStop = null;
    lateStop?.apply();
  }

  /** Where a run can turn first. Empty if only a function knows. */
  get sources(): readonly URL[] {
    return this.home ? [this.home] : [];
  }
}

export function isActive({ state }: TransferItem): boolean {
  return state === 'queued' || state === 'running' || state === 'verifying';
}
