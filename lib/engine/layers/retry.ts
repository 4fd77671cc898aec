import { QHttpError } from '../../message/errors.js';
import { isAtLeast } from '../../message/fault.js';
import { checkResendable, failure } from '../../message/request.js';
import { backoffMs, retryAfterMs } from '../backoff.js';
import type { Response } from '../../transport/seam.js';
import type { RetryPolicy } from '../retry-options.js';
import type { Layer, LayerCall } from './layer.js';
import { type Pacer, pause } from './pace.js';
import { consult } from './retry-when.js';
import { setAside } from './set-aside.js';

/** Tries again after a network fault or a "try later" status, by each call's own policy. */
export const retryFaults = (pacer: Pacer | null, decodes: boolean): Layer => ({
  wrap: (next) => async (request, call) => {
    const policy = call.settings.retry;
    const { when } = policy;
    const isRepeatable = policy.methods.includes(request.method);
    const limit = isRepeatable || when ? policy.limit : 0;
    for (let attempt = 1; attempt <= limit; attempt++) {
      let outcome: Response | QHttpError;
      try {
        outcome = await next(request, call);
      } catch (error) {
        if (call.error || !(error instanceof QHttpError)) throw error;
        outcome = error;
      }
      let goesAgain = isRepeatable && isPassing(outcome, policy);
      if (when && (outcome instanceof QHttpError || outcome.status >= 400)) {
        const advice = await consult(when, outcome, request, call, decodes);
        outcome = advice.outcome;
        goesAgain = advice.verdict ?? goesAgain;
      }
      let delayMs: number | null = null;
      let error: QHttpError;
      if (outcome instanceof QHttpError) {
        if (!goesAgain) throw outcome;
        error = outcome;
      } else {
        if (!goesAgain) return outcome;
        const { status, header } = outcome;
        delayMs = retryAfterMs(header.value('retry-after'), header.value('date'));
        if (delayMs !== null && delayMs > policy.maxDelayMs) return outcome;
        const isForAll = (status === 429 || status === 503) && (request.body?.canSend ?? true);
        if (delayMs && isForAll) pacer?.holdBack(outcome.request.origin.text, delayMs);
        error = await statusError(outcome, call);
      }
      delayMs ??= backoffMs(attempt, policy.maxDelayMs);
      checkResendable(request, 'a retry', { cause: error, status: error.status, response: error.response });
      call.retrying(attempt, delayMs, error);
      await pause(delayMs, request, call);
      call.stopwatch.attempts++;
    }
    return next(request, call);
  },
});

function isPassing(outcome: Response | QHttpError, { statusCodes }: RetryPolicy): boolean {
  if (!(outcome instanceof QHttpError)) return statusCodes.includes(outcome.status);
  const { fault, status = 0 } = outcome;
  return isAtLeast(fault, 'passing') || (fault.phase === 'tunnel' && statusCodes.includes(status));
}

async function statusError(answer: Response, call: LayerCall): Promise<QHttpError> {
  const response = await setAside(answer, call);
  return failure('HttpStatus', answer.request, `the server answered ${answer.status}`, { response });
}
