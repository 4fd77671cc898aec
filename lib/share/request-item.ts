import { safeUrl } from '../message/redact.js';
import { BodyCount } from '../progress/body-tracker.js';
import type { ListItem } from '../progress/list-tracker.js';
import type { ItemState } from '../progress/snapshot.js';

/** One request of a `QHttp` or a client. */
export class RequestItem implements ListItem {
  readonly id: number;
  url: string;
  readonly sent = new BodyCount();
  readonly read = new BodyCount();
  state: ItemState = 'queued';
  error: ListItem['error'] = null;
  /** False for a request that began unseen, until its first count, which would look like a burst of speed. */
  isMeasured = true;

  constructor(id: number, url: string, bodySize: number | null) {
    this.id = id;
    this.url = safeUrl(url);
    this.sent.total = bodySize;
  }

  get direction(): 'download' | 'upload' {
    return this.#larger === this.sent ? 'upload' : 'download';
  }

  get done(): number {
    return this.#larger.done;
  }

  get total(): number | null {
    return this.state === 'finished' ? this.done : this.#larger.total;
  }

  /** The larger body is the one a person waits for: the upload, or the answer to a small POST. */
  get #larger(): BodyCount {
    return sizeOf(this.sent) > sizeOf(this.read) ? this.sent : this.read;
  }
}

const sizeOf = ({ done, total }: BodyCount): number => Math.max(done, total ?? 0);
