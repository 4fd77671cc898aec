import type { Emitter } from '../utils/emitter.js';
import type { QHttpError } from '../message/errors.js';
import { ReadBuffer } from '../message/read-buffer.js';
import { QHttpResponseHeader } from '../message/response-header.js';
import type { ConnectionState } from '../transport/seam.js';
import { type QHttpSignals, type QHttpState, States } from './signals.js';

/** What a client shows of itself: its signals, and the values that its getters give. */
export class Status {
  readonly signals: Emitter<QHttpSignals>;
  readonly buffer = new ReadBuffer();
  state: QHttpState = States.Unconnected;
  /** The one that `state` speaks of: the last that a presented command used. */
  connection: ConnectionState | null = null;
  error: QHttpError | null = null;
  lastResponse = new QHttpResponseHeader();
  /** During `sslErrors`, what `ignoreSslErrors()` has been given. */
  certificateDecisions: (boolean | PromiseLike<boolean>)[] | null = null;

  constructor(signals: Emitter<QHttpSignals>) {
    this.signals = signals;
  }

  get judgesCertificates(): boolean {
    return this.signals.listenerCount('sslErrors') > 0;
  }

  enter(state: QHttpState): void {
    if (this.state === state) return;
    this.state = state;
    this.signals.emit('stateChanged', state);
  }
}
