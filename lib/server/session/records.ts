import { isRecord, isThenable } from '../check.js';
import { answeredWith } from '../error-reply.js';
import type { SessionSettings } from './settings.js';

/** Where sessions are kept. A `Keyv` instance fits. Each method may return a promise. */
export interface SessionBackend {
  /** Gives what `set` stored, or `undefined`. */
  get(key: string): unknown;
  /** Stores `value` for at least `ttl` milliseconds. A result of `false` counts as a failure. */
  set(key: string, value: string, ttl: number): unknown;
  delete(key: string): unknown;
}

/** A session's properties. A Map, so that a key such as `__proto__` is a key like any other. */
export type Properties = Map<string, unknown>;

class BackendTimeout extends Error {}

/** Gives `undefined` for a record that is absent, expired or not ours. */
function parseRecord(stored: unknown): Properties | undefined {
  try {
    const { expiresAt, properties } = JSON.parse(stored as string);
    // Checked here too, because a backend may keep a record for longer than it was asked to.
    return expiresAt > Date.now() && isRecord(properties) ? new Map(Object.entries(properties)) : undefined;
  } catch {
    return undefined;
  }
}

/** The sessions in a backend. Operations on one id run one after the other. */
export class SessionRecords {
  readonly #backend: SessionBackend;
  readonly #settings: SessionSettings;
  readonly #queues = new Map<string, Promise<unknown>>();

  constructor(backend: SessionBackend, settings: SessionSettings) {
    this.#backend = backend;
    this.#settings = settings;
  }

  read(id: string): Promise<Properties | undefined> {
    return this.#enqueue(id, (key) => this.#load(key));
  }

  create(id: string, properties: Properties): Promise<void> {
    return this.#enqueue(id, (key) => this.#save(key, properties));
  }

  /** Reads afresh, applies `change` and renews. A record that is gone stays gone, and gives `undefined`. */
  update(id: string, change?: (properties: Properties) => void): Promise<Properties | undefined> {
    return this.#enqueue(id, async (key) => {
      const properties = await this.#load(key);
      if (!properties) return undefined;
      change?.(properties);
      await this.#save(key, properties);
      return properties;
    });
  }

  async delete(id: string): Promise<void> {
    await this.#enqueue(id, (key) => this.#limit(this.#backend.delete(key)));
  }

  async #load(key: string): Promise<Properties | undefined> {
    return parseRecord(await this.#limit(this.#backend.get(key)));
  }

  async #save(key: string, properties: Properties): Promise<void> {
    const { timeout } = this.#settings;
    const record = JSON.stringify({ expiresAt: Date.now() + timeout, properties: Object.fromEntries(properties) });
    if ((await this.#limit(this.#backend.set(key, record, timeout))) === false) {
      throw new Error('The session backend did not store the session; give Keyv `throwOnErrors: true` to learn why');
    }
  }

  #enqueue<T>(id: string, operation: (key: string) => Promise<T>): Promise<T> {
    const run = (): Promise<T> => operation(`${this.#settings.name}:${id}`);
    // Those waiting behind a call that timed out fail with it; otherwise each would add its own wait.
    const result =
      this.#queues.get(id)?.then(run, (error) => (error instanceof BackendTimeout ? Promise.reject(error) : run())) ??
      run();
    const leave = (): void => {
      if (this.#queues.get(id) === result) this.#queues.delete(id);
    };
    this.#queues.set(id, result);
    result.then(leave, leave);
    return result;
  }

  async #limit(call: unknown): Promise<unknown> {
    const { backendTimeout } = this.#settings;
    if (backendTimeout === 0 || !isThenable(call)) return call;
    let timer: NodeJS.Timeout | undefined;
    const expiry = new Promise((_resolve, reject) => {
      timer = setTimeout(() => {
        const text = `The session backend took longer than backendTimeout (${backendTimeout} ms); raise it with new SessionStore({ backendTimeout })`;
        reject(answeredWith(503, text, new BackendTimeout(text)));
      }, backendTimeout);
    });
    return Promise.race([call, expiry]).finally(() => clearTimeout(timer));
  }
}
