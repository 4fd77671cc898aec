import type { LoginQuestion } from '../../message/authenticator.js';
import { sameCredentials } from '../../message/origin.js';
import { checkResendable, failure } from '../../message/request.js';
import type { QHttpResult } from '../../message/result.js';
import type { Response } from '../../transport/seam.js';
import { type Challenge, parseChallenges } from './challenges.js';
import { Digest } from './digest.js';
import type { LayerCall } from './layer.js';
import { type AuthScheme, type Carried, Login } from './logins.js';
import { setAside } from './set-aside.js';

/** The side of a login dialogue that differs between an origin and a proxy. */
export interface Challenger {
  readonly call: LayerCall;
  readonly schemes: readonly AuthScheme[];
  readonly who: Pick<LoginQuestion, 'origin' | 'proxy'>;
  /** Asked anew after each wait, since another call may have logged in meanwhile. */
  login(): Login;
  keep(login: Login): void;
  /** The challenges in `response`; `null` if it is not this peer's refusal. */
  challengesIn(response: Response): string[] | null;
  /** Whether Basic may be tried on a refusal that has no challenge. */
  mayGuess(response: Response): boolean;
  /** Whether a person may be asked for a login in answer to `status`. */
  mayAsk(status: number): boolean;
  resend(login: Login): Promise<Response>;
}

/** How often a call signs anew because its nonce may have been spent by another request. */
const MAX_RENEWALS = 2;

/** Answers challenges for as long as there is something new to try, then gives the last response. */
export async function answerChallenges(
  first: Response,
  firstCarried: Carried | null,
  peer: Challenger,
): Promise<Response> {
  const { call } = peer;
  let response = first;
  let carried = firstCarried;
  if (!carried && isWorthGuessing(first, peer)) {
    const guess = new Login(peer.login().credentials, 'basic');
    await setAside(first, call);
    carried = guess.carried;
    response = await peer.resend(guess);
    if (peer.challengesIn(response) === null && !peer.login().method) peer.keep(guess);
  }
  let wasStale = false;
  let renewals = 0;
  for (let isUnasked = true; ; isUnasked = false) {
    const challenges = parseChallenges(peer.challengesIn(response) ?? []);
    if (challenges.some(({ scheme }) => scheme === 'digest')) noteDigest(peer);
    const offer = chooseOffer(challenges, peer.schemes);
    if (!offer) return response;
    const { method } = offer;
    const { params } = offer.challenge;
    const isStale: boolean = !wasStale && method !== 'basic' && params.get('stale')?.toLowerCase() === 'true';
    wasStale ||= isStale;
    const isWorthRepeating =
      carried === null ||
      isStale ||
      // A login sent up front in another scheme or realm was never tried.
      (isUnasked && realmOf(carried.method) !== realmOf(method)) ||
      (mayBeSpent(carried.method, method, isUnasked) && renewals++ < MAX_RENEWALS);
    const refused = isWorthRepeating ? null : (carried as Carried).credentials;
    const mustAsk = ({ credentials }: Login): boolean => !credentials || sameCredentials(credentials, refused);

    let login = peer.login();
    login.adopt(method);
    if (mustAsk(login)) {
      const current = login.credentials;
      const isOpen = (): boolean => peer.mayAsk(response.status) && mustAsk(peer.login());
      const given = await call.askLogin({ ...peer.who, realm: params.get('realm') ?? '', current, isOpen });
      if (given && !sameCredentials(given, current)) login.credentials = given;
      else if (mustAsk(peer.login())) return response;
      // Another call has logged in while the question waited.
      else login = peer.login();
    }
    checkAnswerable(response, method, await setAside(response, call));
    // Calls that were challenged together must count a nonce's uses in one place, or the server sees a replay.
    const signer = sameCredentials(login.credentials, peer.login().credentials) ? peer.login() : login;
    // Again, since another call may have put its own nonce in the place of this one.
    signer.adopt(method);
    carried = signer.carried;
    peer.keep(signer);
    // A copy, since a proxy's login is signed only once there is a connection, and by then that may have happened again.
    response = await peer.resend(new Login(signer.credentials, method));
  }
}

/** A Basic login is the same in every realm. */
const realmOf = (method: 'basic' | Digest): string | null => (method === 'basic' ? null : method.realm);

/** Some servers take each nonce once, and do not mark a spent one as `stale`. They offer a new one. */
function mayBeSpent(used: 'basic' | Digest, offered: 'basic' | Digest, wasUnasked: boolean): boolean {
  return used !== 'basic' && offered !== 'basic' && used.nonce !== offered.nonce && (wasUnasked || used.isReused);
}

function isWorthGuessing(response: Response, peer: Challenger): boolean {
  const { credentials, knowsDigest } = peer.login();
  const challenges = peer.challengesIn(response);
  if (!credentials || knowsDigest || !challenges || parseChallenges(challenges).length > 0) return false;
  return peer.schemes.includes('basic') && response.request.body?.canSend !== false && peer.mayGuess(response);
}

function noteDigest(peer: Challenger): void {
  const login = peer.login();
  login.knowsDigest = true;
  if (login.credentials) peer.keep(login);
}

function checkAnswerable(
  { request, status, refusesTunnel }: Response,
  method: 'basic' | Digest,
  response: QHttpResult,
): void {
  if (method !== 'basic' && !refusesTunnel && !method.canSign(request.body)) {
    const code = status === 407 ? 'ProxyAuthenticationRequiredError' : 'AuthenticationRequiredError';
    const what = 'the login must sign the body (Digest with auth-int)';
    throw failure(code, request, what, { response, remedy: 'pass the data as a string or bytes' });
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
