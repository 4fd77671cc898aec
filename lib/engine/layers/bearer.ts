import { QHttpError } from '../../message/errors.js';
import { fieldValue, isBearerToken, withField } from '../../message/fields.js';
import { messageOf } from '../../message/redact.js';
import { checkResendable, failure, type Request } from '../../message/request.js';
import type { Response } from '../../transport/seam.js';
import { Hook } from '../hooks.js';
import type { BearerFunction, Layer, LayerCall, Secrets, Send } from './layer.js';
import { setAside } from './set-aside.js';
import { TokenUse } from './token-use.js';

/** The token, or the function that gives one, that `request` is to carry. */
function bearerFor(request: Request, { token }: Secrets): string | BearerFunction | null {
  const isWanted = request.origin.text === token?.origin.text && fieldValue(request.fields, 'authorization') === null;
  return isWanted ? token.bearer : null;
}

const withToken = (request: Request, token: string): Request => ({
  ...request,
  fields: withField(request.fields, 'Authorization', `Bearer ${token}`),
});

/** Each call's latest token, for its redirects and retries, and how many refreshes had ended when it was asked for. */
const tokens = new WeakMap<LayerCall, { token: string; refreshes: number }>();

const refreshCounts = new WeakMap<BearerFunction, number>();
const refreshesOf = (bearer: BearerFunction): number => refreshCounts.get(bearer) ?? 0;

/** Whether this code runs in the service of `bearer`, which was asked for a first token or, if `refused`, a new one. */
const isInside = (bearer: BearerFunction, refused: boolean): boolean =>
  Hook.find((hook) => hook.bearer?.source === bearer && hook.bearer.refused === refused) !== null;

/** Sends a call's token to the one origin that it is for. */
export const sendBearer: Layer = {
  wrap: (next) => (request, call) => {
    const bearer = bearerFor(request, call);
    if (typeof bearer === 'string') return next(withToken(request, bearer), call);
    // A call that fetches the first token can have none: asked for one, the function would make the same call again.
    return !bearer || isInside(bearer, false) ? next(request, call) : sendAsking(bearer, request, call, next);
  },
  foresee(request, secrets) {
    const bearer = bearerFor(request, secrets);
    if (typeof bearer === 'function') return null;
    return bearer ? withToken(request, bearer) : request;
  },
};

/** The function is asked once for each call, and again after a 401. */
async function sendAsking(bearer: BearerFunction, request: Request, call: LayerCall, next: Send): Promise<Response> {
  const refused = tokens.get(call)?.token ?? (await ask(bearer, request, call, false));
  const use = TokenUse.join(bearer, refused);
  let token: string;
  try {
    const response = await next(withToken(request, refused), call);
    // If the call that fetches a new token were to fetch one for itself, that would go on without end.
    if (response.status !== 401 || isInside(bearer, true)) return response;
    const answer = await setAside(response, call);
    // Renewed even if this body cannot go again, or the next call would be given the same dead token.
    token = await renew(bearer, refused, use, request, call);
    checkResendable(request, 'a new token', { response: answer });
  } finally {
    use.leave();
  }
  return next(withToken(request, token), call);
}

async function ask(bearer: BearerFunction, request: Request, call: LayerCall, refused: boolean): Promise<string> {
  if (call.error) throw call.error;
  const refreshes = refreshesOf(bearer);
  try {
    // A hook has its price, so a front with no places pays it only for a refresh.
    const hook = refused || call.holder ? new Hook(call.holder, { source: bearer, refused }) : null;
    const token = await (hook ? hook.once(() => bearer({ refused })) : bearer({ refused }));
    if (!isBearerToken(token)) throw new TypeError('it must give a token: one line of ASCII text');
    if (refused) refreshCounts.set(bearer, refreshesOf(bearer) + 1);
    tokens.set(call, { token, refreshes: refused ? refreshesOf(bearer) : refreshes });
    return token;
  } catch (thrown) {
    throw failure('UnknownError', request, `the bearer function failed: ${messageOf(thrown)}`, { thrown });
  }
}

/**
 * Gets a token in place of the `refused` one. Of the calls that sent it, the first refreshes and the others wait. Each
 * then asks for itself, since the function may give each caller another token.
 */
async function renew(
  bearer: BearerFunction,
  refused: string,
  use: TokenUse,
  request: Request,
  call: LayerCall,
): Promise<string> {
  // The refresh in hand may be waiting for the function that has made this very call.
  if (Hook.find((hook) => hook.bearer !== undefined)) return ask(bearer, request, call, true);
  if (!use.refresh && tokens.get(call)?.refreshes !== refreshesOf(bearer)) {
    // A refresh has come and gone while this call waited to retry, and may have been for this very token.
    const current = await ask(bearer, request, call, false);
    if (current !== refused) return current;
  }
  if (!use.refresh) return refresh(bearer, use, request, call);
  const hasRefreshed = await use.refresh;
  const token = await ask(bearer, request, call, false);
  if (token !== refused) return token;
  if (hasRefreshed) return ask(bearer, request, call, true);
  // That refresh failed, so again one call tries for all.
  const again = TokenUse.join(bearer, refused);
  return renew(bearer, refused, again, request, call).finally(() => again.leave());
}

const isTimeout = (error: unknown): boolean => error instanceof QHttpError && error.code === 'Timeout';

function refresh(bearer: BearerFunction, use: TokenUse, request: Request, call: LayerCall): Promise<string> {
  if (call.error) throw call.error;
  // A function that hangs must not hold up every later call with that token.
  call.waitOn({ interrupt: (error) => [error, error.cause].some(isTimeout) && use.close() }, request);
  const token = ask(bearer, request, call, true).finally(() => use.close());
  use.refresh = token.then(
    () => true,
    () => false,
  );
  return token;
}
