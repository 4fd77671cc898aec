import { QHttpError } from '../../message/errors.js';
import { isAtLeast } from '../../message/fault.js';
import { failure, IDEMPOTENT_METHODS, type Request } from '../../message/request.js';
import type { Response } from '../../transport/seam.js';
import { askedDelayMs, retryDelay } from '../judge.js';
import type { Layer, LayerCall } from './layer.js';
import { type Pacer, pause } from './pace.js';
import { consult } from './retry-when.js';
import { setAside } from './set-aside.js';

/** For each request. Those that a failed try has used are gone for its retries, or the two would multiply. */
const MAX_RESENDS = 2;

/** Tries again after a network fault or a "try later" status, as the judge says under each call's own policy. */
export const retryFaults = (pacer: Pacer | null, decodes: boolean): Layer => ({
  wrap: (next) => async (request, call) => {
    const policy = call.settings.retry;
    for (let retries = 0; retries < policy.limit; retries++) {
      let outcome: Response | QHttpError;
      try {
        outcome = await next(request, call);
        if (outcome.status < 400 && !policy.statusCodes.includes(outcome.status)) return outcome;
      } catch (error) {
        if (call.error || !(error instanceof QHttpError)) throw error;
        outcome = error;
      }
      const canSend = request.body?.canSend ?? true;
      const isAsked = policy.when && canSend && (outcome instanceof QHttpError || outcome.status >= 400);
      const verdict = isAsked ? await consult(policy.when, outcome, request, call, decodes) : undefined;
      const isWorthIt = canSend && (verdict ?? (policy.methods.includes(request.method) && undefined));
      const delayMs = retryDelay(outcome instanceof QHttpError ? outcome : outcome.header, retries, policy, isWorthIt);
      if (delayMs === null) return outcome instanceof QHttpError ? Promise.reject(outcome) : outcome;
      call.retrying(
        retries + 1,
        delayMs,
        outcome instanceof QHttpError ? outcome : await turnDown(outcome, call, pacer),
      );
      await pause(delayMs, request, call);
      call.stopwatch.attempts++;
    }
    return next(request, call);
  },
});

/** Gives up an answer for a retry. If it asks for a rest, that holds for all of a client's calls to its origin. */
async function turnDown(answer: Response, call: LayerCall, pacer: Pacer | null): Promise<QHttpError> {
  const { request, status, header } = answer;
  const restMs = status === 429 || status === 503 ? askedDelayMs(header) : null;
  if (restMs) pacer?.holdBack(request.origin.text, restMs);
  return failure('HttpStatus', request, `the server answered ${status}`, { response: await setAside(answer, call) });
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
