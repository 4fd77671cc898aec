import { type Credentials, sameCredentials } from '../../message/origin.js';
import { checkResendable, failure } from '../../message/request.js';
import type { QHttpResult } from '../../message/result.js';
import type { Call, Response } from '../../transport/seam.js';
import { type Challenge, parseChallenges } from './challenges.js';
import type { Digest, Message } from './digest.js';
import { setAside } from './set-aside.js';

export type AuthScheme = 'basic' | 'digest';

/** What we know of logging in to one origin or one proxy. */
export class Login {
  credentials: Credentials | null;
  /** How the peer has asked for them. Until it has, they are not sent. */
  method: 'basic' | Digest | null;

  constructor(credentials: Credentials | null, method: 'basic' | null = null) {
    this.credentials = credentials;
    this.method = method;
  }

  /** The scheme in which a request would now carry credentials. */
  get scheme(): AuthScheme | null {
    if (!this.credentials || !this.method) return null;
    return this.method === 'basic' ? 'basic' : 'digest';
  }

  /** Takes up a challenge. Gives whether it is for a Digest realm other than the last one. */
  adopt(method: 'basic' | Digest): boolean {
    const earlier = this.method;
    this.method = method;
    if (method === 'basic' || earlier === 'basic' || earlier === null) return false;
    method.countOnFrom(earlier);
    return method.realm !== earlier.realm;
  }

  authorize(message: Message): string | null {
    const { credentials, method } = this;
    if (!credentials || !method) return null;
    if (method !== 'basic') return method.authorize(credentials, message);
    return `Basic ${Buffer.from(`${credentials.user}:${credentials.password}`).toString('base64')}`;
  }
}

/** The side of a login dialogue that differs between an origin and a proxy. */
export interface Challenger {
  readonly call: Call;
  readonly login: Login;
  readonly schemes: readonly AuthScheme[];
  /** The challenges in `response`; none if it is not this peer's demand for a login. */
  challengesIn(response: Response): string[];
  ask(realm: string): Promise<Credentials | null>;
  resend(): Promise<Response>;
}

/**
 * Answers challenges for as long as there is something new to try, then gives the last response.
 * `carried` is the scheme in which the first request held our credentials.
 */
export async function answerChallenges(
  first: Response,
  carried: AuthScheme | null,
  peer: Challenger,
): Promise<Response> {
  const { login, call } = peer;
  let response = first;
  let wasStale = false;
  for (;;) {
    const offer = await chooseOffer(parseChallenges(peer.challengesIn(response)), peer.schemes);
    if (!offer) return response;
    const { scheme, params } = offer.challenge;
    const isNewRealm = login.adopt(offer.method);
    const isStale: boolean = !wasStale && scheme === 'digest' && params.get('stale')?.toLowerCase() === 'true';
    wasStale ||= isStale;
    // A login sent up front in another scheme or realm was never tried; any other repeat would only be refused again.
    const isUntried = carried === null || (response === first && (carried !== scheme || isNewRealm));
    if (!login.credentials || !(isUntried || isStale)) {
      const given = await peer.ask(params.get('realm') ?? '');
      if (!given || sameCredentials(given, login.credentials)) return response;
      login.credentials = given;
    }
    checkAnswerable(response, offer.method, await setAside(response, call));
    carried = login.scheme;
    response = await peer.resend();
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

async function chooseOffer(
  challenges: Challenge[],
  schemes: readonly AuthScheme[],
): Promise<{ challenge: Challenge; method: 'basic' | Digest } | null> {
  for (const scheme of schemes) {
    for (const challenge of challenges.filter((offered) => offered.scheme === scheme)) {
      const method = scheme === 'basic' ? scheme : (await import('./digest.js')).Digest.from(challenge);
      if (method) return { challenge, method };
    }
  }
  return null;
}
