import type { Origin } from '../../message/origin.js';
import type { Request } from '../../message/request.js';
import type { Send } from '../../transport/seam.js';

/** One concern between the queue and the transport. */
export interface Layer {
  wrap(next: Send): Send;
  /**
   * The dry run, for pipelining: what this layer would first pass down, with no signal and no change of state.
   * `null` if that cannot be known ahead. A layer that passes its first request on unchanged leaves this out.
   */
  foresee?(request: Request, home: Origin): Request | null;
}
