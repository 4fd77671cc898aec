import { RelayedBody } from '../../message/body-buffer.js';
import type { Request } from '../../message/request.js';
import type { Response } from '../../transport/seam.js';
import type { Observer } from '../observer.js';
import type { LayerCall, Send } from './layer.js';

/**
 * Sends a request beside whatever `call` is waiting for, since a call has one wait and one idle clock. A `bound` one
 * reports to the call's front and ends with the call. A `free` one asks no questions, and runs until its body is read or
 * cancelled, or its peer is silent for too long.
 */
export function sendApart(tie: 'bound' | 'free', send: Send, request: Request, call: LayerCall): Promise<Response> {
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
    if (tie === 'bound') call.onClose(() => fork.cancel());
    fork.start();
  });
}

const reportingTo = (call: LayerCall): Partial<Observer> => ({
  stepStarted: (step) => call.enter(step),
  leased: (connection) => call.leased(connection),
  sent: (done, total) => call.sent(done, total),
  redirected: (url, header) => call.redirected(url, header),
  retrying: (attempt, delayMs, error) => call.retrying(attempt, delayMs, error),
  withoutPlace: (wait) => call.withoutPlace(wait),
  askLogin: (question) => call.askLogin(question),
  get certificateJudge() {
    return call.certificateJudge;
  },
});
