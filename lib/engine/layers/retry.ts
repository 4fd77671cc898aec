import { QHttpError, type QHttpErrorDetails } from '../../message/errors.js';
import { isAtLeast } from '../../message/fault.js';
import { messageOf } from '../../message/redact.js';
import { checkMs, refuse } from '../../utils/check.js';
import { failure, IDEMPOTENT_METHODS, type Request } from '../../message/request.js';
import type { Response } from '../../transport/seam.js';
import { retryDelay } from '../judge.js';
import type { CallRetryPolicy } from '../retry-options.js';
import type { Layer, LayerCall } from './layer.js';
import { type Pacer, pause } from './pace.js';
import { consult } from './retry-when.js';
import { setAside } from './set-aside.js';

/** For each request. Those that a failed try has used are gone for its retries, or the two would multiply. */
const MAX_RESENDS = 2;

/** Tries again after a network fault or a "try later" status, as the judge says under each call's own policy. */
export const retryFaults = (pacer: Pacer | null): Layer => ({
  wrap: (next) => async (request, call) => {
    const policy = call.settings.retry;
    for (let retries = 0; ; retries++) {
      let outcome: Response | QHttpError;
      let restMs = 0;
      try {
        outcome = await next(request, call);
        if (outcome.status < 400 && !policy.statusCodes.includes(outcome.status)) return outcome;
        restMs = pacer?.heed(outcome) ?? 0;
      } catch (error) {
        if (call.error || !(error instanceof QHttpError)) throw error;
        outcome = error;
      }
      const mayGoAgain = retries < policy.limit && (request.body?.canSend ?? true);
      const isAsked = policy.when && mayGoAgain && (outcome instanceof QHttpError || outcome.status >= 400);
      const verdict = isAsked ? await consult(policy.when, outcome, request, call) : undefined;
      const isAllowed = mayGoAgain && (verdict ?? policy.methods.includes(request.method));
      const setback = outcome instanceof QHttpError ? outcome : outcome.header;
      const usualMs = isAllowed && restMs <= policy.maxDelayMs ? retryDelay(setback, retries, policy, verdict) : null;
      if (usualMs === null) return outcome instanceof QHttpError ? Promise.reject(outcome) : outcome;
      const error = outcome instanceof QHttpError ? outcome : await turnDown(outcome, call);
      const delayMs = chosenDelay(policy, retries + 1, error, request) ?? Math.max(usualMs, Math.round(restMs));
      call.retrying(retries + 1, delayMs, error);
      await call.withoutPlace(pause(delayMs, request, call));
      call.stopwatch.attempts++;
    }
  },
});

/** Gives up an answer for a retry. */
async function turnDown(answer: Response, call: LayerCall): Promise<QHttpError> {
  const response = await setAside(answer, call);
  return failure('HttpStatus', answer.request, `the server answered ${answer.status}`, { response });
}

/** What the user's `retry.delay` gives, checked. `details` are for the error if that function fails. */
export function chosenDelay(
  policy: CallRetryPolicy,
  attempt: number,
  error: QHttpError,
  request: Request,
  details?: QHttpErrorDetails,
): number | undefined {
  try {
    const ms = policy.delay?.(attempt, error);
    if (ms === Infinity) refuse('what it gives', 'a finite time in milliseconds', ms);
    return ms === undefined ? ms : checkMs('what it gives', ms);
  } catch (thrown) {
    throw failure('UnknownError', request, `retry.delay failed: ${messageOf(thrown)}`, { ...details, thrown });
  }
}

function mayResend(error: unknown, { method, body }: Request): error is QHttpError {
  if (!(error instanceof QHttpError) || body?.canSend === false) return false;
  return isAtLeast(error.fault, IDEMPOTENT_METHODS.includes(method) ? 'unanswered' : 'unprocessed');
}

/** As in Qt, repeats a request whose connection closed before any answer, as a kept one may at any moment. */
export const resendUnanswered: Layer = {
  wrap: (next) => async (request, call) => {
    for (let resends = call.resends; ;) {
      try {
        const response = await next(request, call);
        if (resends > 0 && call.settings.retry.statusCodes.includes(response.status)) call.resends = resends;
        return response;
      } catch (error) {
        if (mayResend(error, request) && (error.fault.outlook === 'displaced' || resends++ < MAX_RESENDS)) continue;
        call.resends = Math.min(resends, MAX_RESENDS);
        throw error;
      }
    }
  },
};
