import type { AsyncResource } from 'node:async_hooks';
import { isUnderTest } from '../transport/mock-signs.js';
import { sendUnderTest } from '../transport/mocked.js';
import type { Transport } from '../transport/seam.js';
import type { Request } from '../message/request.js';
import { CacheLayer } from './cache/layer.js';
import { Call } from './call.js';
import { logIn } from './layers/auth.js';
import { sendBearer } from './layers/bearer.js';
import { callBeforeSend } from './layers/before-send.js';
import { keepCookies } from './layers/cookies.js';
import { decodeBodies } from './layers/decode.js';
import type { Layer, Send } from './layers/layer.js';
import { stayOnSocket } from './layers/one-socket.js';
import type { Pacer } from './layers/pace.js';
import type { ProxyChoice } from './layers/proxy-choice.js';
import { useProxy } from './layers/proxy.js';
import { followRedirects } from './layers/redirect.js';
import { resendUnanswered, retryFaults } from './layers/retry.js';
import { runMiddleware } from './middleware/layer.js';
import type { Observer } from './observer.js';
import type { Settings } from './options.js';
import type { Plan } from './plan.js';

/** Runs any number of calls at once, under one client's settings. Which calls run, and when, is for its front to say. */
export class Engine {
  readonly settings: Settings;
  readonly #transport: Transport;
  readonly #pacer: Pacer | null;
  /** It keeps the proxy's logins, so all chains share it. */
  #proxy: Layer | null = null;
  #hasOwnProxy = false;
  /** By the layers that a call may switch on for itself. */
  #chains: ({ send: Send; layers: Layer[] } | undefined)[] = [];

  /** `sockets` stay unused if the settings have a transport. */
  constructor(settings: Settings, sockets: Transport, pacer: Pacer | null = null) {
    this.settings = settings;
    this.#transport = settings.transport ?? sockets;
    this.#pacer = pacer;
    this.setProxy(settings.proxy);
  }

  /** An engine for other settings, on the same connections and at the same pace. */
  with(settings: Settings): Engine {
    return new Engine(settings, this.#transport, this.#pacer);
  }

  setProxy(choice: ProxyChoice | null): void {
    this.#proxy = choice && useProxy(choice, this.settings.authSchemes);
    this.#hasOwnProxy = choice !== null && choice !== 'env';
    this.#chains = [];
  }

  /** A call that has yet to `start()`. Its observer, streams and function options run in `context`. */
  call(plan: Plan, observer: Observer, context: AsyncResource): Call {
    return new Call(plan, this.settings, this.#chainFor(plan).send, observer, context);
  }

  /** The request as the transport will first get it, or `null` if that cannot be known ahead. */
  foresee(plan: Plan): Request | null {
    let expected: Request | null = plan.request;
    for (const layer of this.#chainFor(plan).layers) if (layer.foresee) expected &&= layer.foresee(expected, plan);
    return expected;
  }

  #chainFor(plan: Plan): { send: Send; layers: Layer[] } {
    const { settings, token, logins, cookies } = plan;
    const key =
      (settings.retry.limit && 1) |
      (settings.maxRedirects && 2) |
      (logins ? 4 : 0) |
      (cookies ? 8 : 0) |
      (token ? 16 : 0);
    if (this.#chains[key]) return this.#chains[key];
    const layers = this.#layers(plan);
    const usual = { transport: this.#transport, settings: this.settings, hasOwnProxy: this.#hasOwnProxy };
    const bottom: Send = (request, call) =>
      isUnderTest() ? sendUnderTest(request, call, usual) : this.#transport.send(request, call);
    return (this.#chains[key] = { layers, send: layers.reduceRight((next, layer) => layer.wrap(next), bottom) });
  }

  /** Outermost first. One that is switched off is not in the call's way. */
  #layers({ settings, token, logins, cookies }: Plan): Layer[] {
    const { decompress, use, allowInsecureRedirects, authSchemes, beforeSend, wireLayer, cache } = this.settings;
    return [
      // Once for a call, on the request as it was asked for and the answer as it is given.
      use.length > 0 && runMiddleware(use, this.settings.query),
      // Only the final answer is decoded.
      decompress && decodeBodies,
      // A retry starts from the first URL, since a redirect's target may have expired.
      settings.retry.limit > 0 && retryFaults(this.#pacer),
      // Outside the logins, cookies and proxy, which are each chosen again for every hop.
      settings.maxRedirects > 0 && followRedirects(allowInsecureRedirects),
      settings.maxRedirects > 0 && this.settings.socketPath !== null && stayOnSocket,
      token && sendBearer,
      logins && logIn(authSchemes),
      // Inside the logins, so that a cookie set by a 401 reaches the next request.
      cookies && keepCookies,
      this.#proxy,
      // Inside all that adds a secret or chooses the way, and outside the rate limits, which a hit does not wait for.
      cache && new CacheLayer(cache, this.settings),
      // Inside all that sends a request again, and before the signature, which may hold the time.
      this.#pacer,
      // As late as can be, so that a signature covers all that is sent.
      beforeSend && callBeforeSend(beforeSend),
      wireLayer,
      // Inside the rate limits: the silent repeat of a request that got no answer is the one request that they do not
      // count.
      resendUnanswered,
    ].filter((layer): layer is Layer => Boolean(layer));
  }
}
