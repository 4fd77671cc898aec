import { fieldValue, isBearerToken, withField } from '../../message/fields.js';
import type { Origin } from '../../message/origin.js';
import { messageOf } from '../../message/redact.js';
import { checkResendable, failure, type Request } from '../../message/request.js';
import type { Layer, LayerCall, Scope } from './layer.js';
import { setAside } from './set-aside.js';
import { asBearer, enclosingBearer, TokenUse } from './token-refresh.js';

/** `refused` is true when the server has just answered 401 to the last token. */
export type BearerFunction = (question: { refused: boolean }) => string | PromiseLike<string>;

const wantsToken = (request: Request, home: Origin): boolean =>
  request.origin.text === home.text && fieldValue(request.fields, 'authorization') === null;

const withToken = (request: Request, token: string): Request => ({
  ...request,
  fields: withField(request.fields, 'Authorization', `Bearer ${token}`),
});

/** Each call's latest token, for its redirects and retries, and how many refreshes had ended when it was asked for. */
const tokens = new WeakMap<LayerCall, { token: string; refreshes: number }>();

const refreshCounts = new WeakMap<BearerFunction, number>();
const refreshesOf = (bearer: BearerFunction): number => refreshCounts.get(bearer) ?? 0;

/** A `bearer` function, as one front uses it. */
interface Source {
  readonly bearer: BearerFunction;
  /** Whether the calls that it makes must be known at every question. Otherwise only a refresh pays for that. */
  readonly isAlwaysWatched: boolean;
}

/**
 * Sends a token to the client's own origin. A function is asked once for each call, and again after a 401.
 * `hasPlaces`: the front's calls wait for a place, which those that the function makes must not.
 */
export function sendBearer(bearer: string | BearerFunction, hasPlaces: boolean): Layer {
  if (typeof bearer === 'string') {
    const sign = (request: Request, { home }: Scope): Request =>
      wantsToken(request, home) ? withToken(request, bearer) : request;
    return { wrap: (next) => (request, call) => next(sign(request, call), call), foresee: sign };
  }
  const source = { bearer, isAlwaysWatched: hasPlaces };
  return {
    wrap: (next) => async (request, call) => {
      if (!wantsToken(request, call.home) || isFetchingFirstToken(bearer)) return next(request, call);
      const refused = tokens.get(call)?.token ?? (await ask(source, request, call, false));
      const use = TokenUse.join(bearer, refused);
      let token: string;
      try {
        const response = await next(withToken(request, refused), call);
        if (response.status !== 401) return response;
        const refusal = await setAside(response, call);
        // Renewed even if this body cannot go again, or the next call would be given the same dead token.
        token = await renew(source, refused, use, request, call);
        checkResendable(request, 'a new token', { response: refusal });
      } finally {
        use.leave();
      }
      return next(withToken(request, token), call);
    },
    foresee: () => null,
  };
}

/** Such a call can have no token: asked for one, the function would make the same call again, without end. */
function isFetchingFirstToken(bearer: BearerFunction): boolean {
  const run = enclosingBearer();
  return run?.bearer === bearer && !run.refused;
}

async function ask(
  { bearer, isAlwaysWatched }: Source,
  request: Request,
  call: LayerCall,
  refused: boolean,
): Promise<string> {
  if (call.error) throw call.error;
  const refreshes = refreshesOf(bearer);
  try {
    const token = await (refused || isAlwaysWatched ? asBearer(bearer, refused) : bearer({ refused }));
    if (!isBearerToken(token)) throw new TypeError('it must give a token: one line of ASCII text');
    if (refused) refreshCounts.set(bearer, refreshesOf(bearer) + 1);
    tokens.set(call, { token, refreshes: refused ? refreshesOf(bearer) : refreshes });
    return token;
  } catch (cause) {
    throw failure('UnknownError', request, `the bearer function failed: ${messageOf(cause)}`, { cause });
  }
}

/**
 * Gets a token in place of the `refused` one. Of the calls that sent it, the first refreshes and the others wait. Each
 * then asks for itself, since the function may give each caller another token.
 */
async function renew(
  source: Source,
  refused: string,
  use: TokenUse,
  request: Request,
  call: LayerCall,
): Promise<string> {
  // The refresh in hand may be waiting for this very call.
  if (enclosingBearer()) return ask(source, request, call, true);
  if (!use.refresh && tokens.get(call)?.refreshes !== refreshesOf(source.bearer)) {
    // A refresh has come and gone while this call waited to retry, and may have been for this very token.
    const current = await ask(source, request, call, false);
    if (current !== refused) return current;
  }
  if (!use.refresh) return refresh(source, use, request, call);
  const hasRefreshed = await use.refresh;
  const token = await ask(source, request, call, false);
  if (token !== refused) return token;
  if (hasRefreshed) return ask(source, request, call, true);
  // That refresh failed, so again one call tries for all.
  const again = TokenUse.join(source.bearer, refused);
  return renew(source, refused, again, request, call).finally(() => again.leave());
}

function refresh(source: Source, use: TokenUse, request: Request, call: LayerCall): Promise<string> {
  if (call.error) throw call.error;
  // A function that hangs must not hold up every later call with that token.
  call.waitOn({ interrupt: ({ code }) => code === 'Timeout' && use.close() }, request);
  const token = ask(source, request, call, true).finally(() => use.close());
  use.refresh = token.then(
    () => true,
    () => false,
  );
  return token;
}
