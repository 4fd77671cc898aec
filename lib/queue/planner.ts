import type { CallSpec } from '../engine/call-options.js';
import { Logins } from '../engine/layers/logins.js';
import type { Settings } from '../engine/options.js';
import { describeTarget, type Plan, planCall } from '../engine/plan.js';
import { QHttpError } from '../message/errors.js';
import { type Credentials, type Origin, sameCredentials } from '../message/origin.js';
import { safeUrl } from '../message/redact.js';
import type { Address } from '../message/target.js';

/** Turns commands into plans by Qt's rules, under the host and the user that were set. The first set host is the home. */
export class Planner {
  host: Address | null = null;
  readonly #settings: Settings;
  readonly #logins: Logins;
  #home: Origin | null = null;
  /** From `setUser`, until a request says which origin they are for. `null` takes a login away. */
  #unboundUser: Credentials | null | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#logins = new Logins(settings.login);
  }

  setHost(host: Address | null): void {
    this.host = host;
    this.#home ??= host?.origin ?? null;
    if (host?.credentials) this.#logins.set(host.origin, host.credentials);
  }

  setUser(credentials: Credentials | null): void {
    this.#unboundUser = credentials;
  }

  /** Changes nothing, so it may be asked ahead. Gives an error if the command has nowhere to go. */
  foresee(id: number, spec: CallSpec): Plan | QHttpError {
    const { host } = this;
    const { target } = spec;
    const asked = typeof target === 'string' ? host : target;
    if (!asked) return unroutable(spec, 'no host is set; call setHost(), or pass a whole URL');
    // As in Qt, a URL that is given as a string goes to the set host whole, as if that were a proxy.
    const isNamed = host !== null && !asked.mayLeaveHost && asked.origin.text !== host.origin.text;
    if (isNamed && (asked.origin.secure || host.origin.secure)) {
      const remedy = 'pass a URL object, new URL(…), to go elsewhere';
      return unroutable(spec, `a string never leaves the set host, ${host.origin.text}; ${remedy}`);
    }
    const { origin } = isNamed ? host : asked;
    const scope = { home: this.#home ?? origin, logins: this.#logins, cookies: this.#settings.cookies };
    const plan = planCall(id, spec, host, origin, scope, this.#settings);
    return isNamed ? { ...plan, request: { ...plan.request, namedOrigin: asked.origin.text } } : plan;
  }

  /** For a command that is about to start: the credentials that were waiting for a request now have their origin. */
  plan(id: number, spec: CallSpec): Plan | QHttpError {
    const plan = this.foresee(id, spec);
    if (plan instanceof QHttpError) return plan;
    const { target } = spec;
    const { origin, namedOrigin } = plan.request;
    if (this.#unboundUser !== undefined) this.#logins.set(this.host?.origin ?? origin, this.#unboundUser);
    this.#unboundUser = undefined;
    if (typeof target !== 'string' && target.credentials && !namedOrigin) this.#logins.set(origin, target.credentials);
    return plan;
  }

  /** Whether planning `spec` would replace a login, which the commands before it must not see. */
  changesLogin({ target }: CallSpec): boolean {
    if (typeof target === 'string' || !target.credentials) return false;
    return !sameCredentials(target.credentials, this.#logins.kept(target.origin)?.credentials ?? null);
  }
}

function unroutable({ method, target }: CallSpec, what: string): QHttpError {
  const url = safeUrl(describeTarget(target, null));
  return new QHttpError('UnknownError', `${method} ${url}: ${what}`, { url });
}
