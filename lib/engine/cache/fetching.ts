import { QHttpError } from '../../message/errors.js';
import { isAtLeast } from '../../message/fault.js';
import { keepFields } from '../../message/fields.js';
import type { Request } from '../../message/request.js';
import type { Response } from '../../transport/seam.js';
import type { LayerCall, Send } from '../layers/layer.js';
import { setAside } from '../layers/set-aside.js';
import { answerFrom } from './answer.js';
import type { Cache, Found } from './cache.js';
import type { Flight } from './flight.js';
import { variantOf } from './key.js';
import { type Loss, recorded } from './recording.js';
import { isServerError, mayStandIn, PLAIN, type Wish } from './reuse.js';
import { mayOpenSession } from './session.js';
import * as rules from './stored.js';
import type { Arrival, Head, Stored } from './stored.js';
import { parseDirectives } from './syntax.js';

/** A request that the cache has looked up, and cannot answer alone. */
export interface Miss {
  readonly cache: Cache;
  /** As it goes on to the layers below. */
  readonly request: Request;
  /** As `beforeSend` left it for the lookup. */
  readonly shown: Request;
  readonly identity: string;
  readonly wish: Wish;
  readonly found: Found;
  /** The stored answer, if the server's word would make it do for this request. */
  readonly candidate: Stored | null;
  /** Set if no call waits for the answer. */
  readonly isRefresh?: boolean;
  /** Whether the request that went out has the key that was looked up, which `beforeSend` may have changed. */
  hasKey(sent: Request): boolean;
}

/** Whether an answer with this status shows that the one stored before it is out of date. */
const supersedes = (status: number): boolean =>
  status === 404 || status === 410 || (status < 400 && status !== 206 && status !== 304);

/** Whether the server, or the way to it, has failed for now. A bad certificate or a refused address is not hidden. */
const isOutage = (error: unknown): boolean =>
  error instanceof QHttpError && error.fault.side !== 'caller' && isAtLeast(error.fault, 'passing');

export const mayBeStored = ({ status, header }: Response): boolean =>
  rules.mayStore(
    status,
    parseDirectives(header.allValues('cache-control').join()),
    (name) => header.allValues(name).length > 0,
  );

/** Asks the server for what the cache lacks, and stores what comes. It lands its flight, whatever happens. */
export class Fetching {
  readonly #waitedBeforeMs: number;

  constructor(
    readonly miss: Miss,
    readonly flight: Flight,
    readonly call: LayerCall,
  ) {
    this.#waitedBeforeMs = call.stopwatch.timings.waiting;
  }

  async run(next: Send): Promise<Response> {
    const { call, flight } = this;
    const { cache, request, candidate, found } = this.miss;
    const conditions = candidate && request.method === 'GET' ? rules.conditionsOf(candidate.head) : [];
    try {
      const watching = cache.watch(flight, found.first?.key ?? found.key);
      if (watching) await watching;
      if (call.error) throw call.error;
      const isValidating = candidate && conditions.length > 0;
      let response = await next(
        isValidating ? { ...request, fields: [...request.fields, ...conditions] } : request,
        call,
      );
      if (isValidating && response.status === 304) {
        await setAside(response, call);
        const isConfirmed = this.miss.hasKey(response.request) && rules.isConfirmedBy(candidate.head, response.header);
        if (isConfirmed) return await this.#confirm(candidate, response);
        response = await next(request, call);
      }
      if (flight.kind === 'reload' && supersedes(response.status)) await cache.noteReload(flight, found);
      if (!isServerError(response.status) || !this.#mayStandIn()) return await this.take(response);
      await setAside(response, call);
    } catch (error) {
      if (call.error || !isOutage(error) || !this.#mayStandIn()) {
        if (call.error) flight.release('abandoned');
        cache.land(flight);
        throw error;
      }
    }
    cache.land(flight);
    call.expect(null);
    return answerFrom(candidate as Stored, this.miss.shown, this.miss.wish.range, 'stale');
  }

  /** Passes on an answer from the server, and stores it if it may. */
  take(response: Response): Response | Promise<Response> {
    const { cache, identity, wish, found } = this.miss;
    const { request, status, header, body } = response;
    if (response.refusesTunnel || !wish.mayStore) return this.#pass(response, false);
    if (request.method === 'HEAD') return this.#takeHead(response);
    // No caller sees the refusal of a refresh, so the next one must ask for itself, and log in if it can.
    const isLockedOut = this.miss.isRefresh === true && (status === 401 || status === 403);
    const isOutdated = found.stored !== null && (supersedes(status) || isLockedOut);
    const isAllowed = mayBeStored(response);
    if (isAllowed) cache.unstorable.delete(identity);
    else if (wish === PLAIN && status < 500 && !found.stored && !found.first) cache.unstorable.add(identity);
    // What a fetch or Chromium has decoded, or may have cut short, is not known to be the server's whole body.
    const isDoubtful = response.isDecoded || response.mayBeCut;
    if (!isAllowed || isDoubtful || body.total > cache.room.maxBodyBytes || !this.miss.hasKey(request)) {
      return this.#pass(response, isOutdated);
    }
    const head = rules.headOf(header, this.#arrival(), (vary) => variantOf(vary, request.fields));
    const terms = rules.termsOf(head);
    if (!rules.isWorthStoring(head, terms) || !this.#belongs(head) || this.#mayOpenSession(response, head)) {
      return this.#pass(response, isOutdated);
    }
    this.#noteShared(rules.isFreshOnArrival(head, terms));
    const onOutcome = async (outcome: Buffer | Loss): Promise<void> => {
      if (outcome === 'abandoned') this.flight.release('abandoned');
      if (outcome === 'large') this.#noteShared(false);
      if (typeof outcome !== 'string') await cache.save(this.flight, found, { head, terms, body: outcome });
      cache.land(this.flight);
      if (typeof outcome === 'string' && isOutdated) await cache.invalidate(found.key.url);
    };
    return { ...response, body: recorded(body, this.flight, cache.room, onOutcome) };
  }

  #pass(response: Response, isOutdated: boolean): Response | Promise<Response> {
    const { cache, found, request, wish } = this.miss;
    // A server's trouble says nothing about its next answer, when a crowd would hurt it most.
    if (request.method === 'GET' && wish.reuse !== 'never' && wish.range === null && response.status < 500) {
      this.#noteShared(false);
    }
    if (request.method === 'GET' && supersedes(response.status)) cache.overtake(this.flight);
    cache.land(this.flight);
    return isOutdated ? cache.invalidate(found.key.url).then(() => response) : response;
  }

  async #takeHead(response: Response): Promise<Response> {
    const { stored } = this.miss.found;
    if (!stored || !this.miss.hasKey(response.request)) return this.#pass(response, false);
    if (response.status !== 200 || !rules.isDescribedBy(stored, response.header)) {
      return this.#pass(response, supersedes(response.status));
    }
    await this.#freshen(stored, response);
    return response;
  }

  async #confirm(stored: Stored, response: Response): Promise<Response> {
    const ownFields = keepFields(response.header.values().flat(), rules.isPersonal);
    const current = await this.#freshen(stored, response);
    return answerFrom(current, response.request, this.miss.wish.range, 'revalidated', ownFields);
  }

  async #freshen(stored: Stored, response: Response): Promise<Stored> {
    const { request, header } = response;
    const { cache, found } = this.miss;
    const head = rules.freshened(stored.head, header, this.#arrival(), (vary) => variantOf(vary, request.fields));
    const current = { head, terms: rules.termsOf(head), body: stored.body };
    // The body is known to be right only for the variant that it was stored for.
    const isSameVariant = variantOf(stored.head.vary, request.fields) === stored.head.variant;
    const isKept = isSameVariant && rules.isWorthStoring(head, current.terms);
    // The new fields may be a session's, such as its token against forgery. The old answer then stays as it was.
    const isSaved = isKept && !this.#mayOpenSession(response, head);
    this.#noteShared(isSaved && rules.isFreshOnArrival(head, current.terms));
    if (isSaved) await cache.save(this.flight, found, current);
    cache.land(this.flight);
    if (!isKept) await cache.invalidate(found.key.url);
    return current;
  }

  /** Whether `head` is the variant whose place was looked up, which `beforeSend` may have changed. */
  #belongs({ vary, variant }: Head): boolean {
    return variant === variantOf(vary, this.miss.shown.fields);
  }

  /** A `partition` says whose request it is before any session does. */
  #mayOpenSession(response: Response, head: Head): boolean {
    return !this.miss.cache.partition && mayOpenSession(response, head, this.call);
  }

  #noteShared(isShared: boolean): void {
    this.miss.cache.noteShared(this.flight.key, isShared);
    if (!isShared) this.flight.release('settled');
  }

  #mayStandIn(): boolean {
    const { candidate, wish } = this.miss;
    return candidate !== null && !this.flight.isSpoiled && mayStandIn(candidate, wish, Date.now());
  }

  /** The wait for a rate limit came before the request left, and does not age its answer. */
  #arrival(): Arrival {
    const at = Date.now();
    const waitedMs = this.call.stopwatch.timings.waiting - this.#waitedBeforeMs;
    return { at, delayMs: Math.max(0, Math.round(at - this.flight.leftAt - waitedMs)) };
  }
}
