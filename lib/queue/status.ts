import type { Emitter } from '../utils/emitter.js';
import type { QHttpError } from '../message/errors.js';
import { ByteQueue } from '../message/byte-queue.js';
import { QHttpResponseHeader } from '../message/response-header.js';
import type { QSslError } from '../transport/options.js';
import type { CertificateJudge, ConnectionState } from '../transport/seam.js';
import { type QHttpSignals, type QHttpState, States } from './signals.js';

/** What a client shows of itself: its signals, and the values that its getters give. */
export class Status {
  readonly signals: Emitter<QHttpSignals>;
  readonly buffer = new ByteQueue();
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

  /** `null` unless somebody listens to `sslErrors`. */
  get certificateJudge(): CertificateJudge | null {
    return this.signals.listenerCount('sslErrors') > 0 ? (errors) => this.#askCertificate(errors) : null;
  }

  enter(state: QHttpState): void {
    if (this.state === state) return;
    this.state = state;
    this.signals.emit('stateChanged', state);
  }

  async #askCertificate(errors: QSslError[]): Promise<boolean> {
    const decisions = (this.certificateDecisions = []);
    this.signals.emit('sslErrors', errors);
    this.certificateDecisions = null;
    const outcomes = await Promise.allSettled<unknown>(decisions);
    return outcomes.some((outcome) => outcome.status === 'fulfilled' && outcome.value === true);
  }
}
