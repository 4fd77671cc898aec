import type { QHttpError } from '../../message/errors.js';
import { failure, type Request, urlOf } from '../../message/request.js';
import { QHttpResponseHeader } from '../../message/response-header.js';
import { toResult } from '../../message/result.js';
import { interruptibly, type Response } from '../../transport/seam.js';
import { askedRestMs } from '../judge.js';
import type { Layer, LayerCall } from './layer.js';

/** Timers fire about this late. The next slot comes that much sooner, or a high rate would never be reached. */
const TIMER_SLACK_MS = 2;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
/** One wrong field must not shut a client out of an origin for good. */
const LONGEST_REST_MS = 3_600_000;

/** Waits `delayMs`, unless `call` fails first. */
export function pause(delayMs: number, request: Request, call: LayerCall): Promise<void> {
  return new Promise((resolve, reject) => {
    if (call.error) throw call.error;
    const timer = setTimeout(resolve, delayMs);
    const interrupt = (error: QHttpError): void => {
      clearTimeout(timer);
      reject(error);
    };
    call.waitOn({ interrupt }, request);
  });
}

/** When one origin may be sent its next request. It is forgotten once it is open and no request waits. */
class Gate {
  /** The earliest moment that the origin's rate allows. */
  nextSlotAt = 0;
  /** The end of the rest that the origin has asked for, and the status of the answer that asked. */
  rest = { until: 0, status: 0 };
  /**
   * The requests that wait, in order of arrival; only the first of a line watches the clock. Each `depth` of calls has
   * its own, since the first may wait for a place whose holder waits for a deeper call, which must not stand behind it.
   */
  readonly lines = new Map<number, Set<() => void>>();

  get closedForMs(): number {
    return Math.max(this.nextSlotAt, this.rest.until) - performance.now();
  }
}

/** When a client's requests may leave: by its rate, by the rate for each origin, and after any rest that an origin asks for. */
export class Pacer implements Layer {
  readonly #intervalMs: number;
  readonly #originIntervalMs: number;
  readonly #gates = new Map<string, Gate>();
  #sweepAtSize = 0;
  /** In order of arrival. Slots are given out only when due, so a request that is cancelled wastes none. */
  readonly #line = new Set<() => void>();
  #nextSlotAt = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(requestsPerSecond: number, originRequestsPerSecond: number) {
    this.#intervalMs = 1000 / requestsPerSecond;
    this.#originIntervalMs = 1000 / originRequestsPerSecond;
  }

  readonly wrap: Layer['wrap'] = (next) => (request, call) =>
    this.#intervalMs + this.#originIntervalMs === 0 && !this.#gates.has(request.origin.text)
      ? next(request, call)
      : this.#wait(request, call).then(() => next(request, call));

  /** If `answer` asks for a rest, that holds for all requests to its origin. Gives its length, or 0. */
  heed({ request, status, header }: Response): number {
    const restMs = askedRestMs(header);
    if (!restMs) return 0;
    const gate = this.#gateOf(request.origin.text);
    const until = performance.now() + Math.min(restMs, LONGEST_REST_MS);
    if (until > gate.rest.until) gate.rest = { until, status };
    return restMs;
  }

  #gateOf(origin: string): Gate {
    const gates = this.#gates;
    const known = gates.get(origin);
    if (known) return known;
    if (gates.size >= this.#sweepAtSize) {
      for (const [key, gate] of gates) this.#forgetIfIdle(key, gate);
      this.#sweepAtSize = 2 * gates.size;
    }
    const gate = new Gate();
    gates.set(origin, gate);
    return gate;
  }

  #forgetIfIdle(origin: string, gate: Gate): void {
    if (gate.lines.size === 0 && gate.closedForMs <= 0) this.#gates.delete(origin);
  }

  async #wait(request: Request, call: LayerCall): Promise<void> {
    call.enter('waiting');
    const gate = this.#gateOf(request.origin.text);
    checkRest(gate, request, call);
    const depth = call.holder?.depth ?? 0;
    const line = gate.lines.get(depth) ?? new Set();
    gate.lines.set(depth, line);
    // A request that has stood behind another is late by as much as that one's timer was, which its slot makes up for.
    const slackMs = line.size > 0 ? TIMER_SLACK_MS : 0;
    let onFirst!: () => void;
    const untilFirst = new Promise<void>((resolve) => (onFirst = resolve));
    if (line.add(onFirst).size === 1) onFirst();
    const untilOpen = async (): Promise<void> => {
      await interruptibly(untilFirst, request, call);
      for (let ms = gate.closedForMs; ms > 0; ms = gate.closedForMs) {
        checkRest(gate, request, call);
        await pause(Math.min(Math.ceil(ms), LONGEST_TIMER_MS), request, call);
      }
    };
    try {
      // A rest may begin, or grow, during either wait.
      do {
        if (line.size > 1 || gate.closedForMs > 0) await call.withoutPlace(untilOpen());
        if (this.#intervalMs > 0) await this.#slot(request, call, slackMs);
      } while (gate.closedForMs > 0);
      gate.nextSlotAt = Math.max(gate.nextSlotAt, performance.now() - TIMER_SLACK_MS) + this.#originIntervalMs;
    } finally {
      line.delete(onFirst);
      line.values().next().value?.();
      if (line.size === 0) gate.lines.delete(depth);
      this.#forgetIfIdle(request.origin.text, gate);
    }
  }

  #slot(request: Request, call: LayerCall, slackMs: number): Promise<void> {
    return new Promise((resolve, reject) => {
      if (call.error) throw call.error;
      const interrupt = (error: QHttpError): void => {
        if (this.#line.delete(resolve) && this.#line.size === 0) clearTimeout(this.#timer);
        reject(error);
      };
      call.waitOn({ interrupt }, request);
      if (this.#line.add(resolve).size === 1) this.#release(slackMs);
    });
  }

  #release(slackMs: number): void {
    const now = performance.now();
    for (const go of this.#line) {
      if (this.#nextSlotAt > now) {
        const delayMs = Math.min(Math.ceil(this.#nextSlotAt - now), LONGEST_TIMER_MS);
        this.#timer = setTimeout(() => this.#release(TIMER_SLACK_MS), delayMs);
        return;
      }
      this.#nextSlotAt = Math.max(this.#nextSlotAt, now - slackMs) + this.#intervalMs;
      this.#line.delete(go);
      go();
    }
  }
}

/** Fails a request unsent, with the answer that it would have got, if its origin's rest is longer than it would wait. */
function checkRest({ rest }: Gate, request: Request, call: LayerCall): void {
  const leftMs = rest.until - performance.now();
  if (leftMs <= call.settings.retry.maxDelayMs) return;
  const header = new QHttpResponseHeader(rest.status);
  const seconds = Math.ceil(leftMs / 1000);
  header.setValue('Retry-After', String(seconds));
  const response = toResult(call.id, urlOf(request), header, Buffer.alloc(0));
  const what = `not sent, since the server has asked for a rest that lasts another ${seconds} s (status ${rest.status})`;
  throw failure('HttpStatus', request, what, { response, remedy: 'raise retry.maxDelay to wait for it' });
}
