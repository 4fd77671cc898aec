import { RelayedBody } from '../../message/body-buffer.js';
import type { Request } from '../../message/request.js';
import type { Response } from '../../transport/seam.js';
import { unwatchAbort, watchAbort } from '../../utils/abort-watch.js';
import type { Observer } from '../observer.js';
import type { LayerCall, Send } from './layer.js';

/** What a request has in place of its call's. */
export interface OwnParts {
  readonly signal: AbortSignal | null;
  readonly userContext: LayerCall['userContext'];
}

/**
 * Sends a request beside whatever `call` is waiting for, since a call has one wait and one idle clock. A `bound` one
 * reports to the call's front and ends with the call. A `free` one asks no questions, and runs until its body is read or
 * cancelled, or its peer is silent for too long.
 */
export function sendApart(
  tie: 'bound' | 'free',
  send: Send,
  request: Request,
  call: LayerCall,
  own?: OwnParts,
): Promise<Response> {
  return new Promise((resolve, reject) => {
    let body: RelayedBody | undefined;
    const fork = call.fork(request, send, {
      ...(tie === 'bound' && reportingTo(call)),
      accepted(response) {
        body = new RelayedBody(() => fork.cancel(), response.body);
        resolve({ ...response, body });
      },
      data: (chunk, source) => body?.feed(chunk, source),
      succeeded: () => body?.finish(),
      failed: (error) => (body ? body.finish(error) : reject(error)),
    });
    if (own) fork.userContext = own.userContext;
    if (own?.signal) {
      const { signal } = own;
      const abort = (): void => fork.failWith('Aborted', 'the request was cancelled', { thrown: signal.reason });
      if (signal.aborted) return abort();
      watchAbort(signal, fork, abort);
      fork.onClose(() => unwatchAbort(signal, fork));
    }
    if (tie === 'bound') call.onClose(() => (call.error ? fork.fail(call.error) : fork.cancel()));
    fork.start();
  });
}

const reportingTo = (call: LayerCall): Partial<Observer> => ({
  stepStarted: (step) => call.enter(step),
  leased: (connection) => call.leased(connection),
  sent: (done, total) => call.sent(done, total),
  redirected: (url, header) => call.redirected(url, header),
  retrying(attempt, delayMs, error) {
    call.retrying(attempt, delayMs, error);
    call.stopwatch.attempts++;
  },
  withoutPlace: (wait) => call.withoutPlace(wait),
  askLogin: (question) => call.askLogin(question),
  get certificateJudge() {
    return call.certificateJudge;
  },
});
