import { resolveField } from '../../message/exact-url.js';
import type { Request } from '../../message/request.js';
import { encodePath } from '../../message/target.js';
import type { Response } from '../../transport/seam.js';
import { nextTurn } from '../../utils/defer.js';
import { sendApart } from '../layers/apart.js';
import { afterBeforeSend, type BeforeSend } from '../layers/before-send.js';
import type { Layer, LayerCall, Send } from '../layers/layer.js';
import type { Settings } from '../options.js';
import { answerFrom, hasRange, notCached } from './answer.js';
import type { Cache } from './cache.js';
import { Fetching, mayBeStored, type Miss } from './fetching.js';
import type { Flight } from './flight.js';
import { askedUrlOf, identifier, type Identify } from './identity.js';
import { digest } from './key.js';
import { withModeFields } from './mode.js';
import { PLAIN, takesAnothersAnswer, useOf, type Wish, wishOf } from './reuse.js';
import { hasJar } from './session.js';
import type { Stored } from './stored.js';
import { parseDirectives } from './syntax.js';

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PROPFIND', 'REPORT', 'SEARCH', 'QUERY'];

/** A hit needs no I/O, so a loop of them would keep timers and sockets waiting for ever. */
const HITS_A_TURN = 256;

/** They hold no place, so a thousand stale answers would otherwise open a thousand connections. */
const MOST_REFRESHES = 8;

const isLookedUp = ({ method, body }: Request): boolean => (method === 'GET' || method === 'HEAD') && body === null;

/** Whether `stored` is the kind of answer that the call wants, fresh or not. */
function suits(stored: Stored, wish: Wish, { settings: { retry } }: LayerCall): boolean {
  // A retry would only get the same answer again.
  if (wish.reuse === 'never' || (retry.limit > 0 && retry.statusCodes.includes(stored.head.status))) return false;
  return wish.range === null || hasRange(stored, wish.range);
}

/** Reads an answer that no one wants, since it is stored as it is read. */
async function drain({ body, cached }: Response, maxBytes: number): Promise<void> {
  let bytes = 0;
  for await (const chunks of cached ? [] : body) {
    for (const chunk of chunks) bytes += chunk.length;
    if (bytes > maxBytes) break;
  }
  body.cancel();
}

/** The URL that an answer's `field` names, if it is of the request's own origin. */
function urlIn(field: string, { header }: Response, request: Request): string | null {
  const url = header.hasKey(field) ? resolveField(header.value(field), askedUrlOf(request)) : null;
  const origin = request.namedOrigin || request.origin.text;
  return url?.origin === origin ? origin + encodePath(url.pathname + url.search) : null;
}

/** Whether the answer to a POST says that it is what a GET of the same URL gives (RFC 9110, 9.3.3). */
function answersGet(response: Response, request: Request): boolean {
  const { status, header } = response;
  // One that sets a cookie may answer a login, whose secret is in the body and so in no key.
  if (request.method !== 'POST' || status !== 200 || header.hasKey('set-cookie')) return false;
  const hasLifetime =
    header.hasKey('expires') || parseDirectives(header.allValues('cache-control').join()).has('max-age');
  return hasLifetime && urlIn('content-location', response, request) === askedUrlOf(request);
}

/**
 * A private cache, by RFC 9111. It stands outside the rate limits, so that a hit waits for none, yet its key needs the
 * secrets that `beforeSend` adds inside them. So it runs that hook once for the key; a miss goes on as it came, and is
 * signed anew after its wait.
 */
export class CacheLayer implements Layer {
  readonly #cache: Cache;
  readonly #identify: Identify;
  readonly #hook: BeforeSend | null;
  #hits = 0;

  constructor(cache: Cache, settings: Settings) {
    this.#cache = cache;
    this.#identify = identifier(settings, cache.partition);
    this.#hook = settings.beforeSend;
  }

  readonly wrap: Layer['wrap'] = (next) => (request, call) => {
    const answer = this.#send(request, call, next);
    const onAnswer = call.settings.caching?.onAnswer;
    if (!onAnswer) return answer;
    return answer.then((response) => {
      if (response.cached) onAnswer(response, call);
      return response;
    });
  };

  async #send(asked: Request, call: LayerCall, next: Send): Promise<Response> {
    const cache = this.#cache;
    const mode = call.settings.cacheMode ?? 'default';
    const request = withModeFields(asked, mode);
    const mayLookUp = mode !== 'no-store' && isLookedUp(request);
    const shown = mayLookUp && this.#hook ? await afterBeforeSend(request, call, this.#hook) : request;
    const wish = wishOf(shown.fields, mode);
    if (!mayLookUp || shown.method !== request.method) {
      if (!wish.mayAsk) return notCached(request);
      return this.#writeThrough(request, call, next, mode === 'no-store' ? null : wish);
    }
    const identity = this.#identify(shown, call);
    if (wish === PLAIN && request.method === 'GET' && cache.unstorable.has(identity)) {
      const response = await next(request, call);
      // Nothing has watched for a change of this URL meanwhile, so it is the next answer that is stored.
      if (mayBeStored(response)) cache.unstorable.delete(identity);
      return response;
    }
    const key = { url: askedUrlOf(request), id: digest(identity) };
    const hasKey = (sent: Request): boolean => this.#hasIdentity(sent, shown, identity, call);
    // A question about a certificate may wait for its command's turn in a queue, behind those that would wait for it.
    const isPlain =
      request.method === 'GET' && wish.range === null && !(request.origin.secure && call.certificateJudge);

    for (let awaitedId = ''; ;) {
      const finding = cache.find(key, shown.fields);
      const found = finding instanceof Promise ? await finding : finding;
      const candidate = found.stored && suits(found.stored, wish, call) ? found.stored : null;
      const use = candidate ? useOf(candidate, wish, request.origin.secure, Date.now()) : 'validate';
      const miss = { cache, request, shown, identity, wish, found, candidate, hasKey };
      if (candidate && (use === 'refresh' ? isPlain && this.#refresh(miss, call, next) : use !== 'validate')) {
        if (++this.#hits % HITS_A_TURN === 0) await new Promise<void>((resolve) => nextTurn(resolve));
        return answerFrom(candidate, shown, wish.range, use === 'hit' ? 'hit' : 'stale');
      }
      if (!wish.mayAsk) return notCached(shown);
      if (call.error) throw call.error;
      const mayShare =
        isPlain &&
        !call.settings.caching?.mayBeEndless &&
        takesAnothersAnswer(wish) &&
        found.key.id !== awaitedId &&
        !cache.isUnshared(found.key);
      const leader = mayShare ? cache.leaderOf(found.key) : null;
      const depth = call.holder?.depth ?? 0;
      if (!leader || leader.depth < depth) {
        const isReload = request.method === 'GET' && wish.mayStore && !takesAnothersAnswer(wish);
        const flight = cache.takeOff(found.key, isReload ? 'reload' : 'plain', mayShare);
        flight.depth = depth;
        // Its `beforeSend` may hang beyond the call's end.
        if (mayShare) call.onClose(() => flight.writing ?? flight.release('abandoned'));
        return await new Fetching(miss, flight, call).run(next);
      }
      if ((await leader.follow(request, call)) === 'settled') awaitedId = found.key.id;
    }
  }

  /** Has a stale answer validated with no one waiting. Gives false if the call must do that itself. */
  #refresh(miss: Miss, call: LayerCall, next: Send): boolean {
    const { cache, found, request, wish } = miss;
    if (!wish.mayAsk) return true;
    // The answer may replace a cookie, which the jar must have before the caller's next request.
    if (hasJar(call)) return false;
    if (cache.leaderOf(found.key)) return true;
    if (call.error || call.settings.caching?.validatesFirst || cache.refreshes.size >= MOST_REFRESHES) return false;
    const refresh = new AbortController();
    cache.refreshes.add(refresh);
    const send: Send = (_request, fork) =>
      new Fetching({ ...miss, isRefresh: true }, cache.takeOff(found.key, 'plain', true), fork).run(next);
    sendApart('free', send, request, call, { signal: refresh.signal, userContext: call.userContext })
      .then((response) => drain(response, cache.room.maxBodyBytes))
      // The stale answer stays, and the next request tries again.
      .catch(() => {})
      .finally(() => cache.refreshes.delete(refresh));
    return true;
  }

  /** Sends what the cache cannot answer, and drops the answers that it may have made wrong (RFC 9111, 4.4). */
  async #writeThrough(request: Request, call: LayerCall, next: Send, wish: Wish | null): Promise<Response> {
    const cache = this.#cache;
    const url = askedUrlOf(request);
    const mayBeKept = wish && request.method === 'POST' && cache.storesPosts;
    // Whose request it is will be known only once `beforeSend` has run.
    const post = mayBeKept ? cache.takeOff({ url, id: '' }, 'post') : null;
    try {
      const watching = post && cache.watch(post, post.key);
      if (watching) await watching;
      const response = await next(request, call).catch(async (error: unknown) => {
        // The server may have acted, though its answer was lost.
        if (!SAFE_METHODS.includes(request.method)) await cache.invalidate(url);
        throw error;
      });
      const { request: sent, status } = response;
      if (SAFE_METHODS.includes(sent.method) || status >= 400 || response.refusesTunnel) return response;
      const urls = new Set([url, urlIn('location', response, request), urlIn('content-location', response, request)]);
      await Promise.all([...urls].filter((each) => each !== null).map((each) => cache.invalidate(each, post)));
      if (!wish || !post || post.isSpoiled || !answersGet(response, request)) return response;
      return await this.#takePost(response, request, wish, post, call);
    } finally {
      if (post) cache.land(post);
    }
  }

  /** Stores the answer to a POST as that to a GET. */
  #takePost(
    response: Response,
    request: Request,
    wish: Wish,
    post: Flight,
    call: LayerCall,
  ): Response | Promise<Response> {
    const cache = this.#cache;
    const shown = response.request;
    const identity = this.#identify(shown, call);
    const found = { key: { url: post.key.url, id: digest(identity) }, stored: null };
    const flight = cache.takeOff(found.key, 'post');
    flight.watch = post.watch;
    const miss = { cache, request, shown, identity, wish, found, candidate: null, hasKey: () => true };
    return new Fetching(miss, flight, call).take(response);
  }

  /** Whether `beforeSend` has left the request that was `sent` as it left the one that was `shown`. */
  #hasIdentity(sent: Request, shown: Request, identity: string, call: LayerCall): boolean {
    return !this.#hook || (sent.method === shown.method && this.#identify(sent, call) === identity);
  }
}
