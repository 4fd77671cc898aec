import type { QHttpError } from '../../message/errors.js';
import type { Request } from '../../message/request.js';
import type { Layer, LayerCall } from './layer.js';

/** Timers fire about this late. So much is made up for, or a high rate would never be reached. */
const TIMER_SLACK_MS = 2;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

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

/** When a client's requests may leave: `requestsPerSecond`, and the origins that have asked for a rest. */
export class Pacer implements Layer {
  readonly #intervalMs: number;
  /** By origin: until when. */
  readonly #holds = new Map<string, number>();
  /** In order of arrival. Slots are given out only when due, so a request that is cancelled wastes none. */
  readonly #line = new Set<() => void>();
  #nextSlotAt = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(requestsPerSecond: number) {
    this.#intervalMs = 1000 / requestsPerSecond;
  }

  readonly wrap: Layer['wrap'] = (next) => (request, call) =>
    this.#intervalMs === 0 && this.#holds.size === 0
      ? next(request, call)
      : this.#wait(request, call).then(() => next(request, call));

  holdBack(origin: string, delayMs: number): void {
    this.#holds.set(origin, Math.max(performance.now() + delayMs, this.#holds.get(origin) ?? 0));
  }

  async #wait(request: Request, call: LayerCall): Promise<void> {
    const origin = request.origin.text;
    call.enter('waiting');
    // A hold may begin, or grow, during either wait.
    do {
      for (let ms = this.#heldMs(origin); ms > 0; ms = this.#heldMs(origin)) await pause(Math.ceil(ms), request, call);
      if (this.#intervalMs > 0) await this.#slot(request, call);
    } while (this.#heldMs(origin) > 0);
  }

  #heldMs(origin: string): number {
    const now = performance.now();
    for (const [held, until] of this.#holds) if (until <= now) this.#holds.delete(held);
    return (this.#holds.get(origin) ?? now) - now;
  }

  #slot(request: Request, call: LayerCall): Promise<void> {
    return new Promise((resolve, reject) => {
      if (call.error) throw call.error;
      const interrupt = (error: QHttpError): void => {
        if (this.#line.delete(resolve) && this.#line.size === 0) clearTimeout(this.#timer);
        reject(error);
      };
      call.waitOn({ interrupt }, request);
      if (this.#line.add(resolve).size === 1) this.#release(0);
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
