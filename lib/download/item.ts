import type { AsyncResource } from 'node:async_hooks';
import { captureContext } from '../engine/context.js';
import type { QHttpError } from '../message/errors.js';
import type { ItemState } from '../progress/snapshot.js';
import type { ItemSpec } from './options.js';
import type { DownloadResult } from './types.js';

/** One file of a manager, and what is known of it from one run to the next. */
export class Item {
  /** That of the code that added it, in which its callbacks and signals run. */
  readonly context: AsyncResource = captureContext();
  state: ItemState = 'queued';
  /** The first URL, to whose origin the headers and the login are bound. */
  home: URL | null;
  /** The source in use. */
  url: URL | null;
  /** The path asked for, by `to` or by the server. */
  wantedFile: string | null;
  /** The path in use: `wantedFile`, or a numbered one beside it. */
  file: string | null;
  /** The source hash in the sidecar that this item left, by which it knows its own partial files. */
  partialSource: string | null = null;
  /** Whether the whole, checked file lies under its staged name, and waits for a commit. */
  isStaged = false;
  resumable: boolean | null = null;
  done = 0;
  total: number | null;
  /** From here on the file takes its final name, whatever is asked. */
  isCommitting = false;
  result: DownloadResult | null = null;
  error: QHttpError | null = null;

  constructor(
    readonly id: number,
    readonly spec: ItemSpec,
  ) {
    this.url = this.home = typeof spec.source === 'function' ? null : spec.source[0];
    this.wantedFile = this.file = spec.to;
    this.total = spec.size;
  }
}
