import type { CookieJar } from 'tough-cookie';
import type { Request } from '../../message/request.js';
import type { CallSettings } from '../call-settings.js';
import { logIn } from './auth.js';
import { type BearerFunction, sendBearer } from './bearer.js';
import { type BeforeSend, callBeforeSend } from './before-send.js';
import { keepCookies } from './cookies.js';
import { decodeBodies } from './decode.js';
import { goDirect } from './go-direct.js';
import type { Layer, Scope, Send } from './layer.js';
import type { AuthScheme } from './logins.js';
import type { Pacer } from './pace.js';
import type { ProxyChoice } from './proxy-choice.js';
import { useProxy } from './proxy.js';
import { followRedirects } from './redirect.js';
import { resendUnanswered } from './resend.js';
import { retryFaults } from './retry.js';

export interface LayerSettings {
  readonly decompress: boolean;
  readonly allowInsecureRedirects: boolean;
  readonly bearer: string | BearerFunction | null;
  readonly authSchemes: readonly AuthScheme[];
  readonly cookieJar: CookieJar | true | null;
  readonly proxy: ProxyChoice | null;
  readonly beforeSend: BeforeSend | null;
  readonly wireLayer: Layer | null;
}

/** A client's layers, in order. One that is switched off is not in the call path. */
export class Stack {
  readonly #settings: LayerSettings;
  readonly #transport: Send;
  /** Only `createClient`'s stacks have one. */
  readonly #pacer: Pacer | null;
  #proxyChoice: ProxyChoice | null;
  /** These two have state, which all chains share. */
  #cookies: Layer | null = null;
  #proxy: Layer | null = null;
  /** By whether a call retries and whether it follows redirects. */
  #chains: (Send | undefined)[] = [];
  #foreseers: Required<Layer>['foresee'][] | null = null;

  constructor(settings: LayerSettings, transport: Send, pacer: Pacer | null = null) {
    this.#pacer = pacer;
    this.#settings = settings;
    this.#transport = transport;
    this.#proxyChoice = settings.proxy;
  }

  /** A stack for other settings, on the same transport. It keeps the jar unless they name another. */
  with(settings: LayerSettings): Stack {
    const stack = new Stack(settings, this.#transport, this.#pacer);
    const { cookieJar } = settings;
    if (cookieJar && cookieJar === this.#settings.cookieJar) stack.#cookies = this.#cookies ??= keepCookies(cookieJar);
    return stack;
  }

  setProxy(choice: ProxyChoice | null): void {
    this.#proxyChoice = choice;
    this.#proxy = null;
    this.#chains = [];
    this.#foreseers = null;
  }

  sendFor({ retry, maxRedirects }: CallSettings): Send {
    const retries = retry.limit > 0;
    const redirects = maxRedirects > 0;
    return (this.#chains[(retries ? 2 : 0) + (redirects ? 1 : 0)] ??= this.#layers(retries, redirects).reduceRight(
      (next, layer) => layer.wrap(next),
      this.#transport,
    ));
  }

  /** The request as the transport will first get it, or `null` if that cannot be known ahead. */
  foresee(request: Request, scope: Scope): Request | null {
    this.#foreseers ??= this.#layers(false, false).flatMap((layer) => layer.foresee ?? []);
    let expected: Request | null = request;
    for (const foresee of this.#foreseers) expected &&= foresee(expected, scope);
    return expected;
  }

  /** Outermost first. */
  #layers(retries: boolean, redirects: boolean): Layer[] {
    const { decompress, allowInsecureRedirects, bearer, authSchemes, cookieJar, beforeSend } = this.#settings;
    const proxy = this.#proxyChoice && (this.#proxy ??= useProxy(this.#proxyChoice, authSchemes));
    return [
      // Only the final answer is decoded.
      decompress && decodeBodies,
      // A retry starts from the first URL, since a redirect's target may have expired.
      retries && retryFaults(this.#pacer, decompress),
      // Outside the logins, cookies and proxy, which are each chosen again for every hop.
      redirects && followRedirects(allowInsecureRedirects),
      bearer && sendBearer(bearer, this.#pacer !== null),
      logIn(authSchemes),
      // Inside the logins, so that a cookie set by a 401 reaches the next request.
      cookieJar && (this.#cookies ??= keepCookies(cookieJar)),
      proxy && this.#pacer && this.#proxyChoice === 'env' ? goDirect(proxy) : proxy,
      // Inside all that sends a request again, and before the signature, which may hold the time.
      this.#pacer,
      // As late as can be, so that a signature covers all that is sent.
      beforeSend && callBeforeSend(beforeSend),
      this.#settings.wireLayer,
      resendUnanswered,
    ].filter((layer): layer is Layer => Boolean(layer));
  }
}
