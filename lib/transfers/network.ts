import { backoffMs, retryDelay } from '../engine/judge.js';
import { QHttpError } from '../message/errors.js';
import { clock } from '../utils/clock.js';
import type { Board } from './board.js';
import { failedToConnect, transferError } from './errors.js';
import type { TransferItem } from './item.js';
import type { ListSettings } from './options.js';

const LONGEST_PROBE_GAP_MS = 15_000;
/**
 * Bounds the memory of a long list. The oldest origin is forgotten, and is then waited for only if `waitForNetwork`
 * was given.
 */
const MOST_KNOWN_ORIGINS = 10_000;

/** Stands for an origin that we cannot know: the one that a function of the user's asks, as for a signed URL. */
export const BEHIND_FUNCTION = 'the server that your function asks';

const UNREACHABLE_CODE =
  /^(ENOTFOUND|EAI_AGAIN|ECONNREFUSED|E(NET|HOST)(UNREACH|DOWN)|ETIMEDOUT|UND_ERR_CONNECT_TIMEOUT)$/;
/** `fetch` and the SDKs on it wrap the system's error a few times; a chain may also be a circle. */
const MOST_CAUSES = 4;

/** An origin that cannot be reached. It lasts as long as items wait for it. */
interface Outage<Item> {
  readonly origin: string;
  readonly endsAt: number;
  readonly items: Set<Item>;
  error: QHttpError;
  probes: number;
  probedAt: number;
  cancelTimer?: () => void;
  /** `waitForNetwork` has run out. Its items run once more, to fail, or to find that they need no network. */
  isGivenUp: boolean;
}

/** What is known of an item from its first wait until it ends or is stopped. */
interface Wait<Item> {
  outages: Outage<Item>[];
  isProbing: boolean;
  mostDone: number;
  /**
   * How many outages an answer to this item has ended since its file last grew. They count against the retry limit, or
   * a server that answers once and then refuses connections would keep the item going for ever.
   */
  falseStarts: number;
}

/** Knows which origins a list cannot reach, keeps the items that wait for them, and has one of those probe each. */
export class Network<Item extends TransferItem> {
  readonly #settings: ListSettings;
  readonly #board: Board<Item>;
  readonly #answered = new Set<string>();
  readonly #outages = new Map<string, Outage<Item>>();
  readonly #waits = new Map<TransferItem, Wait<Item>>();
  readonly #unlisted = new WeakMap<Item, () => void>();
  /** Typed as a method, or TypeScript would not let a list of one kind of item pass for a list of any. */
  #queue?: { release(item: Item): void };

  constructor(settings: ListSettings, board: Board<Item>) {
    this.#settings = settings;
    this.#board = board;
  }

  /** `release` gets each item whose wait is over, or that is to probe. */
  onRelease(release: (item: Item) => void): void {
    this.#queue = { release };
  }

  /** Whether `error` says that no connection could be made, and that this may pass. */
  isUnreachable(error: QHttpError): boolean {
    return this.#originLostBy(error) !== null;
  }

  /** Whether an item whose sources are unreachable, as `errors` say, is to wait for them. */
  isWorthWaiting(item: Item, errors: readonly QHttpError[]): boolean {
    const { waitForNetwork, retry } = this.#settings;
    const wait = this.#waits.get(item);
    if (waitForNetwork.ms === 0 || (wait && item.done <= wait.mostDone && wait.falseStarts > retry.limit)) return false;
    return errors.some((error) => {
      const origin = this.#originLostBy(error);
      if (origin === null || this.#givenUp(item, origin)) return false;
      const isKnown = origin === BEHIND_FUNCTION ? this.#answered.size > 0 : this.#answered.has(origin);
      return isKnown || waitForNetwork.isGiven || this.#outages.has(origin);
    });
  }

  /** Has an item whose run has ended with `errors` wait. It may be released at once, if the time is over. */
  wait(item: Item, errors: readonly QHttpError[]): void {
    const hasProbed = this.#waits.get(item)?.isProbing;
    const outages = [...new Set(errors.map((error) => this.#outageFor(item, error)))];
    this.#join(item, outages);
    for (const outage of outages.filter(({ isGivenUp }) => !isGivenUp)) {
      if (hasProbed && outage.probedAt >= outage.endsAt) this.#giveUp(outage);
      else if (hasProbed || !outage.cancelTimer) this.#planProbe(outage);
    }
  }

  /** The same for an item that is in no list, as a manifest's. Resolves when it is to try again. */
  waitUnlisted(item: Item, errors: readonly QHttpError[]): Promise<void> {
    return new Promise((resolve) => {
      this.#unlisted.set(item, resolve);
      this.wait(item, errors);
    });
  }

  /** Has a queued item wait, if all its sources are known to be unreachable. Says whether it does. */
  holdsBack(item: Item): boolean {
    if (this.#outages.size === 0 || this.#waits.get(item)?.outages.length) return false;
    const outages = item.sources.map(({ origin }) => this.#outages.get(origin));
    if (outages.length === 0 || !outages.every((outage) => outage !== undefined)) return false;
    this.#join(item, outages);
    return true;
  }

  /** The error for a request that need not be tried, since another item probes its origin or the wait is over. */
  barrier(item: TransferItem, origin: string, url: URL | null): QHttpError | null {
    const givenUp = this.#givenUp(item, origin);
    const mayTry = origin === BEHIND_FUNCTION || this.#waits.get(item)?.isProbing;
    const outage = givenUp ?? (mayTry ? null : this.#outages.get(origin));
    if (!outage) return null;
    const { code, cause, fault } = outage.error;
    const { direction, waitForNetwork } = this.#settings;
    const what = givenUp ? `could not be reached for ${waitForNetwork.ms} ms` : 'cannot be reached';
    return transferError(direction, code, url, `${origin} ${what}`, {
      thrown: cause,
      remedy: givenUp && 'raise waitForNetwork to wait longer',
      fault: {
        phase: 'connect',
        side: fault.side === 'proxy' ? 'proxy' : 'server',
        outlook: givenUp ? 'hopeless' : 'passing',
      },
    });
  }

  /** `origin` has answered a request of `item`, or is taking its body. */
  heard(item: TransferItem, origin: string): void {
    const answered = this.#answered;
    if (answered.add(origin).size > MOST_KNOWN_ORIGINS) answered.delete(answered.values().next().value as string);
    if (this.#outages.size === 0) return;
    const wait = this.#waits.get(item);
    // An item that makes a request has got past its functions.
    const ended = [this.#outages.get(origin), wait?.outages.find((outage) => outage.origin === BEHIND_FUNCTION)];
    if (wait && ended.some(Boolean)) wait.falseStarts++;
    for (const outage of ended) if (outage && !outage.isGivenUp) this.#end(outage);
  }

  /** The item has ended or was stopped. A probe that has succeeded ends its outages, wherever it found its way. */
  forget(item: Item, hasSucceeded = false): void {
    const wait = this.#waits.get(item);
    if (!wait) return;
    for (const outage of hasSucceeded ? wait.outages : []) if (!outage.isGivenUp) this.#end(outage);
    this.#join(item, []);
    this.#waits.delete(item);
  }

  probeNow(): void {
    for (const outage of [...this.#outages.values()]) {
      outage.probes = 0;
      if (![...outage.items].some((item) => this.#waits.get(item)!.isProbing)) this.#probe(outage);
    }
  }

  #release(item: Item): void {
    const wake = this.#unlisted.get(item);
    if (wake) wake();
    else this.#queue?.release(item);
  }

  #originLostBy(error: QHttpError): string | null {
    const { retry } = this.#settings;
    const { side, outlook } = error.fault;
    if (retry.limit === 0 || side === 'machine' || outlook === 'hopeless') return null;
    const mayPass = (): boolean => retryDelay(error, 0, { ...retry, outlook: 'passing' }) !== null;
    const isConnecting = failedToConnect(error) && mayPass();
    if (side !== 'caller' && !(error.cause instanceof QHttpError)) {
      return isConnecting ? (URL.parse(error.url)?.origin ?? null) : null;
    }
    return isConnecting || hasUnreachableCause(error) ? BEHIND_FUNCTION : null;
  }

  #givenUp(item: TransferItem, origin: string): Outage<Item> | undefined {
    return this.#waits.get(item)?.outages.find((outage) => outage.isGivenUp && outage.origin === origin);
  }

  #outageFor(item: Item, error: QHttpError): Outage<Item> {
    const origin = this.#originLostBy(error)!;
    const givenUp = this.#givenUp(item, origin);
    if (givenUp) return givenUp;
    const now = clock.now();
    const endsAt = now + this.#settings.waitForNetwork.ms;
    const fresh = { origin, endsAt, items: new Set<Item>(), error, probes: 0, probedAt: now, isGivenUp: false };
    const outage = this.#outages.get(origin) ?? fresh;
    outage.error = error;
    this.#outages.set(origin, outage);
    this.#board.setOffline(true);
    return outage;
  }

  /** Has the item wait for just these outages. */
  #join(item: Item, outages: Outage<Item>[]): void {
    const before = this.#waits.get(item);
    const hasGrown = !before || item.done > before.mostDone;
    const [mostDone, falseStarts] = hasGrown ? [item.done, 0] : [before.mostDone, before.falseStarts];
    this.#waits.set(item, { outages, isProbing: false, mostDone, falseStarts });
    for (const outage of outages) outage.items.add(item);
    for (const outage of before?.outages ?? []) {
      if (outages.includes(outage)) continue;
      outage.items.delete(item);
      if (outage.items.size === 0) this.#close(outage);
      else if (before!.isProbing) this.#planProbe(outage);
    }
  }

  #planProbe(outage: Outage<Item>, gapMs = backoffMs(outage.probes + 1, LONGEST_PROBE_GAP_MS)): void {
    if (this.#outages.get(outage.origin) !== outage) return;
    const { probedAt, endsAt } = outage;
    // The last probe is made when the time is over, so that nothing fails without one.
    const at = probedAt < endsAt ? Math.min(probedAt + gapMs, endsAt) : probedAt + gapMs;
    outage.cancelTimer?.();
    outage.cancelTimer = clock.after(Math.max(0, at - clock.now()), () => this.#probe(outage));
  }

  #probe(outage: Outage<Item>): void {
    outage.probes++;
    outage.probedAt = clock.now();
    // In case this probe hangs, as where packets are dropped. If it fails, the next is planned anew.
    this.#planProbe(outage, LONGEST_PROBE_GAP_MS);
    for (const item of outage.items) {
      const wait = this.#waits.get(item)!;
      if (wait.isProbing) continue;
      wait.isProbing = true;
      return this.#release(item);
    }
  }

  #end(outage: Outage<Item>): void {
    this.#close(outage);
    for (const item of [...outage.items]) {
      const { isProbing } = this.#waits.get(item)!;
      this.#join(item, []);
      if (!isProbing) this.#release(item);
    }
  }

  #giveUp(outage: Outage<Item>): void {
    outage.isGivenUp = true;
    // While the origin counts as one that has answered, every new item for it would wait as long again.
    this.#answered.delete(outage.origin);
    this.#close(outage);
    for (const item of outage.items) {
      const wait = this.#waits.get(item)!;
      if (!wait.isProbing) this.#release(item);
      // Its run counts as a probe of its other mirrors, which must not release it a second time.
      wait.isProbing = true;
    }
  }

  #close(outage: Outage<Item>): void {
    outage.cancelTimer?.();
    if (this.#outages.get(outage.origin) === outage) this.#outages.delete(outage.origin);
    this.#board.setOffline(this.#outages.size > 0);
  }
}

function hasUnreachableCause(error: unknown, depth = 0): boolean {
  const { code, syscall, cause } = Object(error) as { code?: unknown; syscall?: unknown; cause?: unknown };
  // Systems have many more codes for a connection that cannot be made.
  if (syscall === 'connect' || (typeof code === 'string' && UNREACHABLE_CODE.test(code))) return true;
  return cause !== undefined && depth < MOST_CAUSES && hasUnreachableCause(cause, depth + 1);
}
