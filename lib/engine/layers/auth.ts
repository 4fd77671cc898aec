import { fieldValue, withDefaultField, withField } from '../../message/fields.js';
import type { Origin } from '../../message/origin.js';
import type { Request } from '../../message/request.js';
import { answerChallenges, type Challenger } from './dialogue.js';
import type { Layer, LayerCall, Send } from './layer.js';
import { type AuthScheme, Login, type Logins } from './logins.js';

/** Up front, a login yields to an Authorization field that is there already; in answer to a challenge it replaces it. */
function signed(request: Request, login: Login | null, put = withDefaultField): Request {
  if (!login) return request;
  const value = login.authorize({
    method: request.method,
    target: request.namedOrigin + request.path,
    body: request.body,
  });
  return value === null ? request : { ...request, fields: put(request.fields, 'Authorization', value) };
}

/** For an origin that has no login of its own, if the call's policy gives it one. */
function borrowedLogin(origin: Origin, call: LayerCall): Login | null {
  const { loginFor, forwardsLogin } = call.settings.logins;
  const given = loginFor?.(origin);
  if (given) return new Login(given.credentials, given.preemptive ? 'basic' : null);
  const first = forwardsLogin ? call.logins?.find(call.origin, call.home) : null;
  return first ? new Login(first.credentials, first.method === 'basic' ? 'basic' : null) : null;
}

function challenger(
  request: Request,
  own: Login,
  call: LayerCall,
  schemes: readonly AuthScheme[],
  next: Send,
): Challenger {
  const { origin } = request;
  const logins = call.logins as Logins;
  const { forwardsLogin, guessesBasic = false } = call.settings.logins;
  const isFirstOrigin = origin.text === call.origin.text;
  return {
    call,
    schemes,
    who: { origin, proxy: null },
    login: () => logins.kept(origin) ?? own,
    keep(login) {
      // A login that one call may take elsewhere is not there for the calls after it.
      if (isFirstOrigin || !forwardsLogin) logins.keep(origin, login);
    },
    challengesIn: ({ status, header }) => (status === 401 ? header.allValues('www-authenticate') : null),
    mayGuess: () => guessesBasic && fieldValue(request.fields, 'authorization') === null,
    // A person who is asked for a password takes it to be for the origin that they chose.
    mayAsk: () => isFirstOrigin,
    resend: (login) => next(signed(request, login, withField), call),
  };
}

/** Answers an origin's Basic and Digest challenges, and from then on sends the credentials up front. */
export const logIn = (schemes: readonly AuthScheme[]): Layer => ({
  wrap: (next) => async (request, call) => {
    const { origin } = request;
    const logins = call.logins as Logins;
    const known = logins.find(origin, call.home) ?? borrowedLogin(origin, call);
    const first = signed(request, known);
    const carried = first.fields === request.fields ? null : (known as Login).carried;
    let response = await next(first, call);
    if (response.status === 401)
      response = await answerChallenges(
        response,
        carried,
        challenger(request, known ?? new Login(null), call, schemes, next),
      );
    logins.kept(origin)?.readInfo(response.header, 'authentication-info');
    return response;
  },
  foresee(request, { home, logins }) {
    const login = logins?.find(request.origin, home) ?? null;
    return login?.usesDigest ? null : signed(request, login);
  },
});
