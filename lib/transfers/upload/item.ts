import { statSync } from 'node:fs';
import { TransferItem } from '../item.js';
import type { ItemSpec } from './options.js';
import type { UploadResult } from './types.js';

/** What a server has been given of one item. It is saved as it stands; see docs/formats.md. */
export interface Sent {
  /** The version of the file that the other fields describe. */
  version?: string;
  /** A request that must not be repeated unasked has gone out, and got no answer. */
  mayHaveArrived?: true;
  /** tus: the upload's URL. S3: the object's. */
  url?: string;
  uploadId?: string;
  partSize?: number;
  /** By part number, less one. */
  etags?: (string | null)[];
}

/** One upload. */
export class Item extends TransferItem<UploadResult> {
  sent: Sent = {};
  /** From the item that it replaced under its key. It stands if the file is still the same. */
  earlierResult: UploadResult | null = null;
  /** A POST may have arrived. Adding it again, or ending its pause, only fails it; sending it again takes `resume`. */
  needsConsent = false;

  constructor(readonly spec: ItemSpec) {
    super();
    const { target, protocol } = spec.way;
    this.url = this.home = target instanceof URL ? target : null;
    this.file = spec.file;
    this.resumable = protocol !== 'plain';
  }

  /** Reads the file's size, so that the whole has a total at once. What is wrong with the file is for a run to say. */
  measure(): this {
    try {
      const stats = statSync(this.spec.file);
      this.total = stats.isFile() ? stats.size : 0;
    } catch {
      this.total = 0;
    }
    return this;
  }
}
