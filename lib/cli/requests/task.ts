import { setTimeout as sleep } from 'node:timers/promises';
import { asFailure } from '../failure.js';
import { RequestAttempt, type Run, type Task } from './attempt.js';
import type { RequestClient } from './client.js';
import type { PlannedRequest } from './plan.js';
import type { Report } from './write-out-variables.js';

/** One URL, through all its attempts. It is queued when it is made, and writes nothing before `finish`. */
export class RequestTask implements Task {
  readonly request: PlannedRequest;
  retries = 0;
  readonly turn: Promise<void>;
  hasTurn = false;
  readonly #run: Run;
  #giveTurn!: () => void;
  #attempt: RequestAttempt;

  constructor(run: Run, request: PlannedRequest, client: RequestClient) {
    this.#run = run;
    this.request = request;
    this.turn = new Promise((resolve) => (this.#giveTurn = resolve));
    this.#attempt = new RequestAttempt(run, this, client);
  }

  /** `retrier` gives a client on which nothing is queued. */
  async finish(retrier: () => RequestClient): Promise<Report> {
    const { request } = this;
    const { flags, signal, trace } = this.#run;
    this.hasTurn = true;
    this.#giveTurn();
    for (;;) {
      const { failure, retryInMs } = await this.#attempt.ended;
      if (failure && retryInMs !== null && !signal.aborted) {
        trace.retrying(request.index + 1, ++this.retries, retryInMs, failure.message);
        await sleep(retryInMs, null, { signal }).catch(() => {});
      }
      if (retryInMs === null || signal.aborted) {
        const { log, output, verdict } = this.#attempt;
        return {
          request,
          log,
          url: flags.urls[request.index],
          status: verdict?.status ?? log.header?.statusCode() ?? 0,
          file: output.isFile ? output.path : undefined,
          failure: signal.aborted ? asFailure(signal.reason) : failure,
        };
      }
      this.#attempt = new RequestAttempt(this.#run, this, retrier(), this.#attempt);
    }
  }
}
