import { withDefaultField, withField } from '../../message/fields.js';
import type { Credentials, Origin } from '../../message/origin.js';
import type { Request } from '../../message/request.js';
import type { Layer } from './layer.js';
import { answerChallenges, type AuthScheme, Login } from './login.js';

/** The `auth` option's user and password. */
export interface HomeLogin {
  readonly credentials: Credentials;
  readonly preemptive: boolean;
}

/** A client's logins, each for one origin. */
export class Logins {
  readonly #byOrigin = new Map<string, Login>();
  readonly #home: HomeLogin | null;

  constructor(home: HomeLogin | null) {
    this.#home = home;
  }

  /** The way that the origin asks for credentials is kept, so new ones go up front. */
  set(origin: Origin, credentials: Credentials | null): void {
    const login = this.#byOrigin.get(origin.text);
    if (login) login.credentials = credentials;
    else this.#byOrigin.set(origin.text, new Login(credentials));
  }

  /** `null` if there is nothing to send to `origin`. */
  find(origin: Origin, home: Origin): Login | null {
    const login = this.#byOrigin.get(origin.text);
    if (login || !this.#home || origin.text !== home.text) return login ?? null;
    return new Login(this.#home.credentials, this.#home.preemptive ? 'basic' : null);
  }

  /** For a login that has answered a challenge. */
  keep(origin: Origin, login: Login): void {
    this.#byOrigin.set(origin.text, login);
  }
}

/** Up front, a login yields to an Authorization field that is there already; in answer to a challenge it replaces it. */
function signed(request: Request, login: Login | null, put = withDefaultField): Request {
  if (!login?.scheme) return request;
  const value = login.authorize({
    method: request.method,
    target: request.namedOrigin + request.path,
    body: request.body,
  });
  return value === null ? request : { ...request, fields: put(request.fields, 'Authorization', value) };
}

/** Answers an origin's Basic and Digest challenges, and from then on sends the credentials up front. */
export const logIn = (logins: Logins, schemes: readonly AuthScheme[]): Layer => ({
  wrap: (next) => async (request, call) => {
    const { origin } = request;
    const known = logins.find(origin, call.home);
    const first = signed(request, known);
    const response = await next(first, call);
    if (response.status !== 401) return response;

    const login = known ?? new Login(null);
    return answerChallenges(response, first.fields === request.fields ? null : login.scheme, {
      call,
      login,
      schemes,
      challengesIn: ({ status, header }) => (status === 401 ? header.allValues('www-authenticate') : []),
      // A person who is asked for a password takes it to be for the origin that they chose.
      ask: async (realm) => (origin.text === call.origin.text ? call.askLogin(origin, realm, login.credentials) : null),
      resend() {
        logins.keep(origin, login);
        return next(signed(request, login, withField), call);
      },
    });
  },
  foresee(request, home) {
    const login = logins.find(request.origin, home);
    return login?.scheme === 'digest' ? null : signed(request, login);
  },
});
