import { messageOf } from '../../message/errors.js';
import { fieldValue, isBearerToken, withField } from '../../message/fields.js';
import type { Origin } from '../../message/origin.js';
import { checkResendable, failure, type Request } from '../../message/request.js';
import type { Call } from '../../transport/seam.js';
import type { Layer } from './layer.js';
import { setAside } from './set-aside.js';

/** `refused` is true when the server has just answered 401 to the last token. */
export type BearerFunction = (question: { refused: boolean }) => string | PromiseLike<string>;

const wantsToken = (request: Request, home: Origin): boolean =>
  request.origin.text === home.text && fieldValue(request.fields, 'authorization') === null;

const withToken = (request: Request, token: string): Request => ({
  ...request,
  fields: withField(request.fields, 'Authorization', `Bearer ${token}`),
});

/** Sends a token to the client's own origin. A function is asked once for each command, and again after a 401. */
export function sendBearer(bearer: string | BearerFunction): Layer {
  if (typeof bearer === 'string') {
    const sign = (request: Request, home: Origin): Request =>
      wantsToken(request, home) ? withToken(request, bearer) : request;
    return { wrap: (next) => (request, call) => next(sign(request, call.home), call), foresee: sign };
  }

  const tokens = new WeakMap<Call, string>();
  const ask = async (request: Request, call: Call, refused: boolean): Promise<string> => {
    if (call.error) throw call.error;
    try {
      const token = await bearer({ refused });
      if (!isBearerToken(token)) throw new TypeError('it must give a token: one line of ASCII text');
      tokens.set(call, token);
      return token;
    } catch (cause) {
      throw failure('UnknownError', request, `the bearer function failed: ${messageOf(cause)}`, { cause });
    }
  };
  return {
    wrap: (next) => async (request, call) => {
      if (!wantsToken(request, call.home)) return next(request, call);
      const response = await next(withToken(request, tokens.get(call) ?? (await ask(request, call, false))), call);
      if (response.status !== 401) return response;
      const refusal = await setAside(response, call);
      // Asked even if this body cannot go again, or the next command would be given the same dead token.
      const token = await ask(request, call, true);
      checkResendable(request, 'a new token', { response: refusal });
      return next(withToken(request, token), call);
    },
    foresee: () => null,
  };
}
