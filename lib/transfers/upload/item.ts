import { statSync } from 'node:fs';
import type { QHttpError } from '../../message/errors.js';
import { asPlainFile } from '../disk/asar.js';
import { transferError } from '../errors.js';
import { TransferItem } from '../item.js';
import type { ItemSpec } from './options.js';
import { versionOf } from './source-file.js';
import type { UploadResult } from './types.js';

/** What a server has been given of one item. It is saved as it stands; see docs/formats.md. */
export interface Sent {
  /** The version of the file that the other fields describe. */
  version?: string;
  /** A request that must not be repeated unasked has gone out, and got no answer. */
  mayHaveArrived?: true;
  /** tus: the upload's URL. S3: the object's. */
  url?: string;
  /** tus: the last bytes were answered with an error, so a full offset does not mean success. */
  isEndRefused?: true;
  uploadId?: string;
  partSize?: number;
  /** By part number, less one. */
  etags?: (string | null)[];
  /** S3's `complete` has been called, and it is not known that it failed. */
  isCompleting?: true;
}

/** An S3 part that was accepted, as a line of the saved list has it. */
export interface PartStep {
  part: number;
  etag: string;
}

/** One upload. */
export class Item extends TransferItem<UploadResult> {
  sent: Sent = {};
  /** Of the file when it was added. An item from the saved list has none. */
  addedVersion: string | undefined;
  /** Of an item that it replaced, or of a run that was stopped too late. It stands if the file is still the same. */
  earlierResult: UploadResult | null = null;
  /** It may have arrived. Adding it again, or ending its pause, only fails it; sending it again takes `resume`. */
  needsConsent = false;

  constructor(readonly spec: ItemSpec) {
    super();
    const { target, protocol } = spec.way;
    this.url = this.home = target instanceof URL ? target : null;
    this.file = spec.file;
    this.resumable = protocol !== 'plain';
  }

  override get mayRunAgain(): boolean {
    return !this.sent.mayHaveArrived;
  }

  /** Reads the file's size, so that the whole has a total at once. What is wrong with the file is for a run to say. */
  measure(): this {
    try {
      const stats = asPlainFile(() => statSync(this.spec.file, { bigint: true }));
      this.total = stats.isFile() ? Number(stats.size) : 0;
      this.addedVersion = versionOf(stats);
    } catch {
      this.total = 0;
    }
    return this;
  }
}

export function interrupted({ url, spec }: Item): QHttpError {
  const what = `${spec.file} was interrupted on its way and may have arrived; resume it to send it again`;
  return transferError('upload', 'UnexpectedClose', url, what);
}
