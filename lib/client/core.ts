import { Engine } from '../engine/engine.js';
import { Hook } from '../engine/hooks.js';
import { Logins } from '../engine/layers/logins.js';
import { Pacer } from '../engine/layers/pace.js';
import type { Settings } from '../engine/options.js';
import { describeTarget, type Plan, planCall } from '../engine/plan.js';
import type { BodySink } from '../message/body-buffer.js';
import { QHttpError, withoutStacks } from '../message/errors.js';
import { safeUrl } from '../message/redact.js';
import type { QHttpResult } from '../message/result.js';
import { type Address, withDefaultQuery } from '../message/target.js';
import { Pool } from '../transport/sockets/pool.js';
import { sharedTransport } from '../transport/sockets/shared.js';
import { Sockets } from '../transport/sockets/sockets.js';
import { BusyMap } from '../utils/busy-map.js';
import { type CallWatcher, ClientCall, type ClientSpec, type OpenAnswer, type Owner } from './client-call.js';
import { closing } from './closing.js';
import { type ClientOptions, type ExtendOptions, extendSettings, readClientOptions } from './options.js';
import { Scheduler } from './scheduler.js';

/** The places that a client shares with those that extend it, and the calls that wait or run. */
interface Family {
  readonly scheduler: Scheduler;
  readonly calls: BusyMap<number, ClientCall>;
  lastId: number;
}

/** How many connections a client with no limit keeps open while it is idle. */
const MOST_KEPT_CONNECTIONS = 64;
const DESTROYED = 'the client was destroyed';

function engineFor(settings: Settings, pool: Pool | null, pacer: Pacer | null): Engine {
  return new Engine(settings, pool ? new Sockets(settings, pool) : sharedTransport(settings), pacer);
}

/** The call, of those that `scheduler` runs, whose hook has called this code. */
function hostAmong(scheduler: Scheduler): ClientCall | null {
  const hook = Hook.find(({ holder }) => holder instanceof ClientCall && holder.client.scheduler === scheduler);
  return hook && (hook.holder as ClientCall);
}

/** A client without its public face. It admits calls, gives each its secrets, and tells watchers of them. */
export class ClientCore implements Owner {
  readonly engine: Engine;
  /** What paths go below. Its origin is the home. */
  readonly base: Address | null;
  readonly scheduler: Scheduler | null;
  readonly watchers = new Set<CallWatcher>();
  /** Its own connections, if it has any. */
  readonly #pool: Pool | null;
  readonly #family: Family | null;
  /** Itself, then the clients that it extends. They all hear of its calls. */
  readonly #lineage: readonly ClientCore[];
  readonly #logins: Logins | null;
  readonly #onDestroy = new Set<() => void>();
  #isDestroyed = false;

  private constructor(
    engine: Engine,
    base: Address | null,
    pool: Pool | null,
    family: Family | null,
    parent?: ClientCore,
  ) {
    this.engine = engine;
    this.base = base;
    this.#pool = pool;
    this.#family = family;
    this.scheduler = family?.scheduler ?? null;
    this.#lineage = [this, ...(parent ? parent.#lineage : [])];
    this.#logins = engine.settings.login || base?.credentials ? this.newLogins(null) : null;
  }

  static create(base: Address | null, options: ClientOptions): ClientCore {
    const [settings, { concurrency, requestsPerSecond, perOrigin }] = readClientOptions(options);
    const pool = new Pool(concurrency === Infinity ? MOST_KEPT_CONNECTIONS : concurrency);
    const family = {
      scheduler: new Scheduler(concurrency, perOrigin?.concurrency ?? null),
      calls: new BusyMap<number, ClientCall>(),
      lastId: 0,
    };
    return new ClientCore(
      engineFor(settings, pool, new Pacer(requestsPerSecond, perOrigin?.requestsPerSecond ?? Infinity)),
      base,
      pool,
      family,
    );
  }

  /**
   * A client whose calls start at once, for a user that limits them itself to `concurrency`. With `null` it uses the
   * connections that the whole process shares.
   */
  static unlimited(settings: Settings, concurrency: number | null): ClientCore {
    const pool = concurrency === null ? null : new Pool(concurrency);
    return new ClientCore(engineFor(settings, pool, null), null, pool, null);
  }

  extend(options: ExtendOptions): ClientCore {
    const { settings, replacesAuth } = extendSettings(this.engine.settings, options);
    const engine = this.engine.with(settings);
    // A login in the URL would win over the new one.
    const base = this.base && replacesAuth ? { ...this.base, credentials: null } : this.base;
    return new ClientCore(engine, base, null, this.#family, this);
  }

  /** Makes a call, and gives its whole answer. */
  read(spec: ClientSpec): Promise<QHttpResult> {
    const answer = this.#submit<QHttpResult>(spec, null);
    return spec.extras?.to ? closing(spec.extras.to.stream, spec.method, answer) : answer;
  }

  /** Makes a call, and resolves at its header. From then on it holds no place, and its body goes to a new `Sink`. */
  open<Body extends BodySink>(spec: ClientSpec, Sink: new (cancel: () => void) => Body): Promise<OpenAnswer<Body>> {
    return this.#submit(spec, (cancel) => new Sink(cancel));
  }

  /** Its calls that wait or run, with those of the clients that extend it, in the order of asking. */
  calls(): ClientCall[] {
    return [...(this.#family?.calls.values() ?? [])].filter((call) => this.#owns(call));
  }

  cancel(id: number): void {
    const call = this.#family?.calls.get(id);
    if (call && this.#owns(call)) call.cancel();
  }

  /** Whether it has been destroyed, or a client that it extends. */
  get isDestroyed(): boolean {
    return this.#lineage.some((core) => core.#isDestroyed);
  }

  /** For whoever waits between two calls. Gives the function that ends the watch. */
  watchDestroy(action: () => void): () => void {
    for (const core of this.#lineage) core.#onDestroy.add(action);
    return () => this.#lineage.forEach((core) => core.#onDestroy.delete(action));
  }

  destroy(): void {
    this.#isDestroyed = true;
    for (const action of this.#onDestroy) action();
    for (const [index, call] of this.calls().entries()) {
      const make = (): QHttpError => call.aborted(DESTROYED);
      // There may be a million, and a stack trace costs many times what the rest of an error does.
      call.cancel(index === 0 ? make() : withoutStacks(make));
    }
    this.engine.settings.cache?.stopBackground();
    this.#pool?.closeAll();
  }

  /** Those for calls to `address`. A URL's own login is for that URL's calls alone. */
  loginsFor(address: Address): Logins | null {
    return address !== this.base && address.credentials ? this.newLogins(address) : this.#logins;
  }

  newLogins(own: Address | null): Logins {
    const logins = new Logins(this.engine.settings.login);
    for (const address of [this.base, own]) if (address?.credentials) logins.set(address.origin, address.credentials);
    return logins;
  }

  // ---- For its calls

  /** A whole URL goes to its own origin. Only the home gets the client's secrets; with no base, that is each call's origin. */
  plan(call: ClientCall, spec: ClientSpec): Plan | QHttpError {
    const { base } = this;
    const { settings } = this.engine;
    const { method, target, errand } = spec;
    const address = typeof target === 'string' ? base : target;
    if (!address) {
      const url = safeUrl(describeTarget(target, null));
      const what = 'no host is set; give createClient() a URL, or pass a whole one';
      return new QHttpError('UnknownError', `${method} ${url}: ${what}`, { url });
    }
    const { origin } = address;
    const home = errand ? errand.home : (base?.origin ?? origin);
    const scope = {
      home,
      logins: errand?.logins ?? this.loginsFor(address),
      cookies: settings.cookies ?? errand?.cookies ?? null,
    };
    const hasQuery = settings.query && origin.text === home?.text;
    const asked = hasQuery ? { ...spec, target: withDefaultQuery(target, settings.query, spec.query) } : spec;
    return planCall(call.id, asked, base, origin, scope, settings, this.scheduler && call);
  }

  forget(call: ClientCall): void {
    this.#family?.calls.delete(call.id);
    this.scheduler?.remove(call);
  }

  tell(event: (watcher: CallWatcher) => void): void {
    for (const { watchers } of this.#lineage) for (const watcher of watchers) event(watcher);
  }

  #submit<T>(spec: ClientSpec, makeSink: ((cancel: () => void) => BodySink) | null): Promise<T> {
    const family = this.#family;
    const id = family ? ++family.lastId : (spec.errand?.id ?? 1);
    return new Promise((resolve, reject) => {
      const call = new ClientCall(this, id, spec, { resolve, reject }, makeSink);
      if (!family) return call.start();
      const { scheduler, calls } = family;
      calls.set(id, call);
      this.tell((watcher) => watcher.added?.(call));
      if (this.isDestroyed) return call.cancel(call.aborted(DESTROYED));
      if (call.isAborted) return call.cancel();
      const host = (call.host = Hook.openCount > 0 ? hostAmong(scheduler) : null);
      if (host) call.depth = host.depth + 1;
      if (!scheduler.admit(call)) call.askedAt = performance.now();
    });
  }

  #owns(call: ClientCall): boolean {
    return (call.client as ClientCore).#lineage.includes(this);
  }
}
