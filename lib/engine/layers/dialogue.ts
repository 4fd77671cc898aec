import { type Credentials, sameCredentials } from '../../message/origin.js';
import { checkResendable, failure } from '../../message/request.js';
import type { QHttpResult } from '../../message/result.js';
import type { Response } from '../../transport/seam.js';
import { type Challenge, parseChallenges } from './challenges.js';
import { Digest } from './digest.js';
import type { LayerCall } from './layer.js';
import type { AuthScheme, Carried, Login } from './logins.js';
import { setAside } from './set-aside.js';

/** The side of a login dialogue that differs between an origin and a proxy. */
export interface Challenger {
  readonly call: LayerCall;
  readonly schemes: readonly AuthScheme[];
  /** Asked anew after each wait, since another call may have logged in meanwhile. */
  login(): Login;
  /** The challenges in `response`; none if it is not this peer's demand for a login. */
  challengesIn(response: Response): string[];
  ask(realm: string, current: Credentials | null): Promise<Credentials | null>;
  resend(login: Login): Promise<Response>;
}

/** Answers challenges for as long as there is something new to try, then gives the last response. */
export async function answerChallenges(
  first: Response,
  firstCarried: Carried | null,
  peer: Challenger,
): Promise<Response> {
  const { call } = peer;
  let response = first;
  let carried = firstCarried;
  let wasStale = false;
  for (;;) {
    const offer = chooseOffer(parseChallenges(peer.challengesIn(response)), peer.schemes);
    if (!offer) return response;
    const { method } = offer;
    const { scheme, params } = offer.challenge;
    const isStale: boolean = !wasStale && scheme === 'digest' && params.get('stale')?.toLowerCase() === 'true';
    wasStale ||= isStale;
    // A login sent up front in another scheme or realm was never tried; any other repeat would only be refused again.
    const isMisplaced = carried?.scheme !== scheme || carried.realm !== (method === 'basic' ? null : method.realm);
    const isWorthRepeating = carried === null || isStale || (response === first && isMisplaced);
    const refused = isWorthRepeating ? null : (carried as Carried).credentials;
    const mustAsk = ({ credentials }: Login): boolean => !credentials || sameCredentials(credentials, refused);

    if (mustAsk(peer.login()) && !call.hasTurn) await call.untilTurn();
    const login = peer.login();
    login.adopt(method);
    if (mustAsk(login)) {
      const current = login.credentials;
      const given = await peer.ask(params.get('realm') ?? '', current);
      if (!given || sameCredentials(given, current)) return response;
      login.credentials = given;
    }
    checkAnswerable(response, method, await setAside(response, call));
    // Calls that were challenged together must count a nonce's uses in one place, or the server sees a replay.
    const signer = sameCredentials(login.credentials, peer.login().credentials) ? peer.login() : login;
    // Again, since another call may have put its own nonce in the place of this one.
    signer.adopt(method);
    carried = signer.carried;
    response = await peer.resend(signer);
  }
}

function checkAnswerable(
  { request, status, refusesTunnel }: Response,
  method: 'basic' | Digest,
  response: QHttpResult,
): void {
  if (method !== 'basic' && !refusesTunnel && !method.canSign(request.body)) {
    const code = status === 407 ? 'ProxyAuthenticationRequiredError' : 'AuthenticationRequiredError';
    const what = 'the login must sign the body (Digest with auth-int); pass the data as a string or bytes';
    throw failure(code, request, what, { response });
  }
  checkResendable(request, 'the login', { response });
}

function chooseOffer(
  challenges: Challenge[],
  schemes: readonly AuthScheme[],
): { challenge: Challenge; method: 'basic' | Digest } | null {
  for (const scheme of schemes) {
    for (const challenge of challenges.filter((offered) => offered.scheme === scheme)) {
      const method = scheme === 'basic' ? scheme : Digest.from(challenge);
      if (method) return { challenge, method };
    }
  }
  return null;
}
