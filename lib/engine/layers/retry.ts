import { backoffMs, retryAfterMs } from '../../time/backoff.js';
import { QHttpError } from '../../message/errors.js';
import { isAtLeast } from '../../message/fault.js';
import { checkResendable, failure } from '../../message/request.js';
import type { Response } from '../../transport/seam.js';
import type { RetryPolicy } from '../retry-options.js';
import type { Layer, LayerCall } from './layer.js';
import { pause } from './pace.js';
import { setAside } from './set-aside.js';

/** Tries again after a network fault or a "try later" status, by each command's own policy. */
export const retryFaults: Layer = {
  wrap: (next) => async (request, call) => {
    const policy = call.settings.retry;
    const limit = policy.methods.includes(request.method) ? policy.limit : 0;
    for (let attempt = 1; attempt <= limit; attempt++) {
      let outcome: Response | QHttpError;
      try {
        outcome = await next(request, call);
        if (!policy.statusCodes.includes(outcome.status)) return outcome;
      } catch (error) {
        if (call.error || !isPassing(error, policy)) throw error;
        outcome = error;
      }
      let delayMs = backoffMs(attempt, policy.maxDelayMs);
      if (!(outcome instanceof QHttpError)) {
        delayMs = retryAfterMs(outcome.header.value('retry-after'), outcome.header.value('date')) ?? delayMs;
        if (delayMs > policy.maxDelayMs) return outcome;
      }
      const error = outcome instanceof QHttpError ? outcome : await statusError(outcome, call);
      checkResendable(request, 'a retry', { cause: error, status: error.status, response: error.response });
      call.retrying(attempt, delayMs, error);
      await pause(delayMs, request, call);
      call.stopwatch.attempts++;
    }
    return next(request, call);
  },
};

function isPassing(error: unknown, { statusCodes }: RetryPolicy): error is QHttpError {
  if (!(error instanceof QHttpError)) return false;
  const { fault, status = 0 } = error;
  return isAtLeast(fault, 'passing') || (fault.phase === 'tunnel' && statusCodes.includes(status));
}

async function statusError(answer: Response, call: LayerCall): Promise<QHttpError> {
  const response = await setAside(answer, call);
  return failure('HttpStatus', answer.request, `the server answered ${answer.status}`, { response });
}
