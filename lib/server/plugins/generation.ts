import { toError } from '../check.js';
import type { Reply } from '../handler.js';
import type { QHttpServerRequest } from '../request.js';
import type { QHttpServerResponder } from '../responder.js';
import { QHttpServerRouter } from '../routing/router.js';
import type { PluginConfig, PluginListing } from './config.js';
import { startPlugin, type PluginHandler } from './loader.js';

type Warn = (problem: string, cause?: unknown) => void;

/** How many generations hold each handler. A plugin may return the same object at every load. */
const holders = new WeakMap<PluginHandler, number>();

function addHolders(handler: PluginHandler, change: 1 | -1): number {
  const count = (holders.get(handler) ?? 0) + change;
  holders.set(handler, count);
  return count;
}

/** The plugins and rules that came of one reading of the configuration. */
export class Generation {
  readonly #handlers = new Map<string, PluginHandler>();
  readonly #router = new QHttpServerRouter();
  readonly #warn: Warn;
  /** The requests under way, plus one until it is retired. */
  #users = 1;

  private constructor(warn: Warn) {
    this.#warn = warn;
  }

  /** A plugin that fails is warned of and left out, with its dependants and their rules. */
  static async load({ plugins, requests }: PluginConfig, warn: Warn): Promise<Generation> {
    const generation = new Generation(warn);
    for (const plugin of plugins) await generation.#start(plugin);
    for (const { pattern, plugin, method } of requests) {
      const handler = generation.#handlers.get(plugin);
      if (handler) generation.#router.route(pattern, { methods: method ? [method] : undefined }, handler);
    }
    return generation;
  }

  async handleRequest(request: QHttpServerRequest, responder: QHttpServerResponder): Promise<Reply> {
    this.#users++;
    let reply: Reply = undefined;
    try {
      return (reply = await this.#router.handleRequest(request, responder));
    } finally {
      // A streamed reply outlasts its handler.
      if (reply === false) void this.#release();
      else void responder.channel.closed().then(() => this.#release());
    }
  }

  /** Disposes of the plugins: now if no request is using them, otherwise after the last. */
  retire(): Promise<void> {
    return this.#release();
  }

  async #start({ name, path, dependencies: needed, customData }: PluginListing): Promise<void> {
    const missing = needed.find((other) => !this.#handlers.has(other));
    if (missing) return this.#warn(`plugin "${name}" is skipped, because its dependency "${missing}" did not load`);
    const dependencies = Object.fromEntries(needed.map((other) => [other, this.#handlers.get(other) as PluginHandler]));
    try {
      const handler = await startPlugin(path, { customData, dependencies });
      addHolders(handler, 1);
      this.#handlers.set(name, handler);
    } catch (error) {
      this.#warn(`plugin "${name}" (${path}) did not load: ${toError(error).message}`, error);
    }
  }

  async #release(): Promise<void> {
    if (--this.#users > 0) return;
    for (const [name, handler] of [...this.#handlers].reverse()) {
      try {
        if (addHolders(handler, -1) === 0) await handler.dispose?.();
      } catch (error) {
        this.#warn(`plugin "${name}" failed in dispose(): ${toError(error).message}`, error);
      }
    }
  }
}
