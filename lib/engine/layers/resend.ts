import { QHttpError } from '../../message/errors.js';
import { isAtLeast } from '../../message/fault.js';
import { IDEMPOTENT_METHODS, type Request } from '../../message/request.js';
import type { Layer } from './layer.js';

/** For all of a call's retries together, or the two would multiply. */
const MAX_RESENDS = 2;

function mayResend(error: unknown, { method, body }: Request): boolean {
  if (!(error instanceof QHttpError) || body?.canSend === false) return false;
  return isAtLeast(error.fault, IDEMPOTENT_METHODS.includes(method) ? 'unanswered' : 'unprocessed');
}

/** As in Qt, repeats a request whose connection closed before any answer, as a kept one may at any moment. */
export const resendUnanswered: Layer = {
  wrap: (next) => async (request, call) => {
    for (;;) {
      try {
        const response = await next(request, call);
        // The request that follows a redirect or a challenge is a new one.
        if (call.resends > 0 && !call.settings.retry.statusCodes.includes(response.status)) call.resends = 0;
        return response;
      } catch (error) {
        if (!mayResend(error, request)) throw error;
        if ((error as QHttpError).fault.outlook === 'displaced') continue;
        if (call.resends === MAX_RESENDS) throw error;
        call.resends++;
      }
    }
  },
};
