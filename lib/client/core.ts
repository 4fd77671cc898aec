import { BusyMap } from '../utils/busy-map.js';
import { Engine } from '../engine/engine.js';
import { Pacer } from '../engine/layers/pace.js';
import { enclosingBearer } from '../engine/layers/token-refresh.js';
import { Planner } from '../engine/planner.js';
import type { CallInfo, CallOutcome } from '../engine/tracing.js';
import { type QHttpError, withoutStacks } from '../message/errors.js';
import { safeUrl } from '../message/redact.js';
import { UNMEASURED } from '../message/result.js';
import type { Address } from '../message/target.js';
import type { Emitter } from '../utils/emitter.js';
import type { ClientCall, ClientSpec, Owner } from './client-call.js';
import { type ClientOptions, type ExtendOptions, extendSettings, readClientOptions } from './options.js';
import { Scheduler } from './scheduler.js';

/** Each comes in its call's async context, with the same `call` object. A call that never starts has none. */
export interface ClientSignals {
  /** The call has a place. */
  requestStarted: (call: CallInfo) => void;
  /** `url`, which is without its login and query, is about to be requested. */
  redirected: (call: CallInfo, url: string) => void;
  retrying: (call: CallInfo, attempt: number, delayMs: number, error: QHttpError) => void;
  requestFinished: (call: CallInfo, outcome: CallOutcome) => void;
}

/** Follows a client's calls, for a progress list. `total` is 0 when unknown. */
export interface CallWatcher {
  added(call: CallInfo, bodySize?: number | null): void;
  started(id: number): void;
  sent(id: number, done: number, total: number): void;
  received(id: number, done: number, total: number): void;
  /** Comes for every call, also for one that never started. */
  ended(id: number, error: QHttpError | null): void;
}

/** What a client shares with those that extend it. */
interface Family {
  readonly scheduler: Scheduler;
  /** Those that wait or run, by id. */
  readonly calls: BusyMap<number, ClientCall>;
  lastId: number;
}

/** How many connections a client with no limit keeps open while it is idle. */
const MOST_KEPT_CONNECTIONS = 64;
const DESTROYED = 'the client was destroyed';

const cores = new WeakMap<object, ClientCore>();

/** A client without its public face: it admits calls, and tells listeners and watchers of them. */
export class ClientCore implements Owner {
  readonly engine: Engine;
  readonly planner: Planner;
  readonly statusRules = { challengesAreAnswers: true };
  readonly watchers = new Set<CallWatcher>();
  readonly #family: Family;
  /** Itself, then the clients that it extends. They all hear of its calls. */
  readonly #lineage: readonly ClientCore[];
  #signals: Emitter<ClientSignals> | null = null;
  #isDestroyed = false;

  private constructor(engine: Engine, host: Address | null, family: Family, ancestors: readonly ClientCore[]) {
    this.engine = engine;
    this.planner = new Planner(engine.settings);
    this.planner.setHost(host);
    this.#family = family;
    this.#lineage = [this, ...ancestors];
  }

  static create(host: Address | null, options: ClientOptions): ClientCore {
    const [settings, { concurrency, requestsPerSecond }] = readClientOptions(options);
    const engine = new Engine(settings, {
      concurrency: concurrency === Infinity ? MOST_KEPT_CONNECTIONS : concurrency,
      pacer: new Pacer(requestsPerSecond),
    });
    return new ClientCore(
      engine,
      host,
      { scheduler: new Scheduler(concurrency), calls: new BusyMap<number, ClientCall>(), lastId: 0 },
      [],
    );
  }

  /** The core of `value`, if that is a client. */
  static of(value: unknown): ClientCore | undefined {
    return cores.get(value as object);
  }

  /** From now on `client` emits its signals. */
  bind(client: Emitter<ClientSignals>): void {
    this.#signals = client;
    cores.set(client, this);
  }

  extend(options: ExtendOptions): ClientCore {
    const engine = new Engine(extendSettings(this.engine.settings, options), this.engine);
    let { host } = this.planner;
    // A login in the URL would win over the new one.
    if (host && options.auth) host = { ...host, credentials: null };
    return new ClientCore(engine, host, this.#family, this.#lineage);
  }

  /** Gives a call whose URL has a login a planner of its own, or the calls beside it would send that login too. */
  isolate(spec: ClientSpec): ClientSpec {
    if (typeof spec.target === 'string' || !spec.target.credentials) return spec;
    const planner = new Planner(this.engine.settings);
    planner.setHost(this.planner.host);
    return { ...spec, planner };
  }

  /** Starts `call`, now or when it has a place. */
  submit(call: ClientCall): void {
    const { scheduler, calls } = this.#family;
    calls.set(call.id, call);
    let isDestroyed = false;
    for (const core of this.#lineage) {
      isDestroyed ||= core.#isDestroyed;
      if (core.watchers.size > 0) for (const watcher of core.watchers) watcher.added(call.info, call.bodySize);
    }
    if (isDestroyed) return call.cancel(undefined, DESTROYED);
    if (call.isAborted) return call.cancel();
    // Every place may be taken by a call that waits for the token which this one is to fetch.
    if (scheduler.hasRoom || enclosingBearer()) return scheduler.run(call);
    call.askedAt = performance.now();
    scheduler.enqueue(call);
  }

  /** Its calls that wait or run, with those of the clients that extend it, in the order of asking. */
  calls(): ClientCall[] {
    return [...this.#family.calls.values()].filter((call) => this.#owns(call));
  }

  cancel(id: number): void {
    const call = this.#family.calls.get(id);
    if (call && this.#owns(call)) call.cancel();
  }

  destroy(): void {
    this.#isDestroyed = true;
    const [first, ...rest] = this.calls();
    first?.cancel(undefined, DESTROYED);
    // There may be a million, and a stack trace costs many times what the rest of an error does.
    for (const call of rest) {
      if (call.state === 'waiting') withoutStacks(() => call.cancel(undefined, DESTROYED));
      else call.cancel(undefined, DESTROYED);
    }
    if (this.#lineage.length === 1) this.engine.transport.closeAll();
  }

  // ---- For its calls

  nextId(): number {
    return ++this.#family.lastId;
  }

  onStarted(call: ClientCall): void {
    for (const core of this.#lineage) {
      if (core.watchers.size > 0) for (const watcher of core.watchers) watcher.started(call.id);
      if (core.#signals?.listenerCount('requestStarted')) core.#signals.emit('requestStarted', call.info);
    }
  }

  onSent({ id }: ClientCall, done: number, total: number): void {
    for (const { watchers } of this.#lineage) {
      if (watchers.size > 0) for (const watcher of watchers) watcher.sent(id, done, total);
    }
  }

  onReceived({ id }: ClientCall, done: number, total: number): void {
    for (const { watchers } of this.#lineage) {
      if (watchers.size > 0) for (const watcher of watchers) watcher.received(id, done, total);
    }
  }

  onRedirected(call: ClientCall, url: string): void {
    for (const core of this.#lineage) core.#signals?.emit('redirected', call.info, safeUrl(url));
  }

  onRetrying(call: ClientCall, attempt: number, delayMs: number, error: QHttpError): void {
    for (const core of this.#lineage) core.#signals?.emit('retrying', call.info, attempt, delayMs, error);
  }

  onEnded(call: ClientCall, status: number | null, error: QHttpError | null, hasStarted: boolean): void {
    this.#family.calls.delete(call.id);
    this.#family.scheduler.remove(call);
    for (const core of this.#lineage) {
      if (core.watchers.size > 0) for (const watcher of core.watchers) watcher.ended(call.id, error);
      if (!hasStarted || !core.#signals?.listenerCount('requestFinished')) continue;
      const { timings, attempts } = call.call?.stopwatch ?? UNMEASURED;
      core.#signals.emit('requestFinished', call.info, { status, error, timings, attempts });
    }
  }

  #owns(call: ClientCall): boolean {
    return (call.owner as ClientCore).#lineage.includes(this);
  }
}
