import { QHttpError } from '../../message/errors.js';
import { isAtLeast } from '../../message/fault.js';
import { IDEMPOTENT_METHODS, type Request } from '../../message/request.js';
import type { Layer } from './layer.js';

/** For each request. Those that a failed try has used are gone for its retries, or the two would multiply. */
const MAX_RESENDS = 2;

function mayResend(error: unknown, { method, body }: Request): boolean {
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
        const isSafe = mayResend(error, request);
        if (isSafe && (error as QHttpError).fault.outlook === 'displaced') continue;
        if (isSafe && resends++ < MAX_RESENDS) continue;
        call.resends = Math.min(resends, MAX_RESENDS);
        throw error;
      }
    }
  },
};
