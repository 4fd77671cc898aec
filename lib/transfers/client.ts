import type { ClientSpec, Errand, OpenAnswer } from '../client/client-call.js';
import { ClientCore } from '../client/core.js';
import { readExtras } from '../engine/call-options.js';
import type { CookieBox } from '../engine/layers/layer.js';
import type { Logins } from '../engine/layers/logins.js';
import { type LoginQuestion, QAuthenticator } from '../message/authenticator.js';
import { RelayedBody } from '../message/body-buffer.js';
import type { Body } from '../message/body.js';
import { QHttpError } from '../message/errors.js';
import { parseExactUrl } from '../message/exact-url.js';
import { fieldsForOtherOrigin } from '../message/fields.js';
import { type Credentials, sameCredentials } from '../message/origin.js';
import { urlOf } from '../message/request.js';
import type { QHttpResult } from '../message/result.js';
import { type Address, parseUrl } from '../message/target.js';
import type { Emitter } from '../utils/emitter.js';
import type { TransferItem } from './item.js';
import type { Network } from './network.js';
import type { HeaderPairs, ListSettings } from './options.js';
import type { TransferSignals } from './types.js';

const MOST_KEPT_LOGINS = 256;

/** One request of an item's protocol. */
export interface TransferRequest {
  method: string;
  url: URL;
  /** The protocol's own. They go to any origin, also after a redirect, and replace the item's by name. */
  headers?: HeaderPairs;
  body?: Body;
  /** After these a POST is sent again as it is. After any other redirect it is taken to have arrived. */
  keepsPostOn?: number[];
  /** Counts the engine's silent repeats over all tries, so that a retry does not get a fresh allowance of them. */
  tally?: { resends: number };
  /** The connection has taken this much of the body. It counts from 0 if the body is sent again. */
  onSent?(done: number): void;
  /** A redirect with this status is being followed. */
  onRedirect?: (status: number) => void;
}

/** On whose behalf a request is made. */
export interface Sender {
  item: TransferItem & { spec: { headers: HeaderPairs } };
  /** Whether its requests carry the whole file, whose type and conditions then go along as after a redirect. */
  carriesFile?: boolean;
  cookies?: CookieBox;
  signal: AbortSignal;
}

/** Where redirects have led the request for `url`. Without any it is that very object, wherever a middleware has sent it. */
export function finalUrlOf({ wasRedirected, request }: OpenAnswer<RelayedBody>, url: URL): URL {
  return wasRedirected ? parseExactUrl(urlOf(request))! : url;
}

type Reachability = Pick<Network<TransferItem>, 'barrier' | 'heard'>;

/** A login question that has been put, and the credentials once they are given. */
interface Asked {
  answer: Promise<Credentials | null>;
  given?: Credentials;
}

/** A manager's client. All its items share the connections, the logins and any jar. */
export class TransferClient {
  readonly #core: ClientCore;
  readonly #signals: Emitter<TransferSignals>;
  readonly #network: Reachability;
  /** Kept so that a login which has been asked for goes up front the next time. The one used last comes last. */
  readonly #logins = new Map<string, Logins>();
  readonly #asked = new Map<string, Asked>();

  constructor(
    { engine, isLone, concurrency, segments }: ListSettings,
    signals: Emitter<TransferSignals>,
    network: Reachability,
  ) {
    this.#network = network;
    this.#core = ClientCore.unlimited(engine, isLone ? null : concurrency * segments);
    this.#signals = signals;
  }

  /** Gives the whole answer. A status of 400 or more rejects. */
  read(request: TransferRequest, sender: Sender): Promise<QHttpResult> {
    return this.#send(request, sender, (spec) => this.#core.read(spec));
  }

  /** The same, but it resolves at the header. */
  open(request: TransferRequest, sender: Sender): Promise<OpenAnswer<RelayedBody>> {
    return this.#send(request, sender, (spec) => this.#core.open(spec, RelayedBody));
  }

  close(): void {
    this.#core.destroy();
  }

  /** Makes the call unless its origin is known to be unreachable, and notes which origins have answered. */
  async #send<Answer>(
    request: TransferRequest,
    sender: Sender,
    call: (spec: ClientSpec) => Promise<Answer>,
  ): Promise<Answer> {
    const { url, onSent, onRedirect } = request;
    let { origin } = url;
    const barrier = this.#network.barrier(sender.item, origin, url);
    if (barrier) throw barrier;
    let isHeard = false;
    const hear = (): void => {
      if (!isHeard) this.#network.heard(sender.item, origin);
      isHeard = true;
    };
    const listener: Errand['listener'] = {
      askLogin: this.#askLogin,
      sent(done, total) {
        // The answer to a large upload may be hours away, and other items must not wait for it to learn of the network.
        if (done > 0) hear();
        if (total > 0) onSent?.(done);
      },
      redirected(status, to) {
        hear();
        [origin, isHeard] = [URL.parse(to)?.origin ?? origin, false];
        onRedirect?.(status);
      },
    };
    try {
      const answer = await call(this.#specOf(request, sender, listener));
      hear();
      return answer;
    } catch (error) {
      if (error instanceof QHttpError && error.status !== undefined && error.fault.phase !== 'tunnel') hear();
      throw error;
    }
  }

  #specOf(
    request: TransferRequest,
    { item, carriesFile = false, cookies, signal }: Sender,
    listener: Errand['listener'],
  ): ClientSpec {
    const { home } = item;
    const { method, url, headers: own = [], body = null, keepsPostOn, tally } = request;
    const isHome = url.origin === home?.origin;
    const names = new Set(own.map(([name]) => name.toLowerCase()));
    const given = item.spec.headers.filter(
      ([name]) =>
        !names.has(name.toLowerCase()) && (isHome || fieldsForOtherOrigin([name, ''], carriesFile).length > 0),
    );
    const { call } = this.#core.engine.settings;
    const isHarmless = (name: string): boolean => fieldsForOtherOrigin([name, ''], body !== null, true).length > 0;
    const usual = call.redirects.forwardsField;
    const forwardsField = own.length === 0 ? usual : (name: string) => names.has(name) || (usual ?? isHarmless)(name);
    const redirects = { ...call.redirects, keepsPostOn, forwardsField };
    const settings = keepsPostOn || own.length > 0 ? { ...call, redirects } : call;
    const extras = { ...readExtras({ headers: [...given, ...own], signal }, null, settings), body };
    const address = parseUrl(url);
    const homeAddress = home === url ? address : home && parseUrl(home);
    // An address that the home has handed out, as a tus server does, needs the home's login.
    const target = isHome
      ? { ...address, credentials: address.credentials ?? homeAddress?.credentials ?? null }
      : address;
    const logins = this.#loginsFor(home, target);
    const errand = {
      logins,
      home: homeAddress?.origin ?? null,
      id: item.id,
      context: item.context,
      cookies,
      tally,
      listener,
    };
    return { method, target, extras, errand, keepsCause: true };
  }

  /** No item may inherit the login in another's URL, or one that was meant for another home. */
  #loginsFor(home: URL | null, target: Address): Logins {
    const key = JSON.stringify([home?.origin, target.origin.text, target.credentials]);
    const kept = this.#logins;
    const logins = kept.get(key) ?? this.#core.newLogins(target);
    kept.delete(key);
    if (kept.set(key, logins).size > MOST_KEPT_LOGINS) kept.delete(kept.keys().next().value as string);
    return logins;
  }

  /** Asks each question once for all calls, so that a person sees one dialog and not four. */
  readonly #askLogin = async (question: LoginQuestion): Promise<Credentials | null> => {
    if (!question.isOpen()) return null;
    const { origin, proxy, realm, current } = question;
    const key = `${proxy ? 'proxy' : 'server'} ${origin.hostname}:${origin.port} ${realm}`;
    const known = this.#asked.get(key);
    if (known && !(known.given && sameCredentials(known.given, current))) return known.answer;

    // A login that is left as it was is no answer, and is this call's own: others must not get it.
    const answer = QAuthenticator.ask(question, this.#signals).then((given) =>
      sameCredentials(given, current) ? null : given,
    );
    const asked: Asked = { answer };
    const forget = (): void => void this.#asked.delete(key);
    this.#asked.set(key, asked);
    answer.then((credentials) => (credentials ? (asked.given = credentials) : forget()), forget);
    return answer;
  };
}
