import { IDEMPOTENT_METHODS } from '../../message/request.js';
import { isUnanswered } from '../../transport/faults.js';
import type { Layer } from './layer.js';

const MAX_RESENDS = 2;

/** As in Qt, repeats a request whose connection closed before any answer, as a kept one may at any moment. */
export const resendUnanswered: Layer = {
  wrap: (next) => async (request, call) => {
    for (let resends = 0; ; resends++) {
      try {
        return await next(request, call);
      } catch (error) {
        const isSafe = IDEMPOTENT_METHODS.includes(request.method) && (request.body?.canSend ?? true);
        if (!isUnanswered(error) || !isSafe || resends === MAX_RESENDS) throw error;
      }
    }
  },
};
