import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { EventEmitter } from 'eventemitter3';
import { checkString } from '../../utils/check.js';
import { toError } from '../check.js';
import { leaveBodyTo, type Reply, type RequestHandler } from '../handler.js';
import type { QHttpServerRequest } from '../request.js';
import type { QHttpServerResponder } from '../responder.js';
import { readConfig } from './config.js';
import { Generation } from './generation.js';
import { watchFile } from './watcher.js';

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Routes requests to plugins as a JSON5 file says, and reloads whenever it is saved. Needs the package `json5`. */
export class HttpPluginServer
  extends EventEmitter<{
    /** New rules are in force; none, if the file was deleted. */
    reloaded: () => void;
    /** The file or a plugin is at fault. With no listener, the message is printed on stderr. */
    warning: (error: Error) => void;
  }>
  implements RequestHandler
{
  #file = '';
  #stopWatching: (() => void) | undefined;
  #version: 0 | 1 = 1;
  #current: Generation | undefined;
  /** Loads may overlap, so that a plugin which hangs holds up no later save. Their numbers decide which one stays. */
  #lastStarted = 0;
  #lastInstalled = 0;
  /** The requests that came before there were any rules, while a load is under way. */
  #waiting: (() => void)[] | undefined;

  /** Starts loading `file`, as `setConfig` does. Requests wait for that first load. */
  constructor(file = '') {
    super();
    leaveBodyTo(this);
    if (checkString('The file', file) === '') return;
    void this.setConfig(file).then((exists) => exists || this.#warn(file, 'there is no such file'));
  }

  /** The file that is being watched, or `''`. */
  config(): string {
    return this.#file;
  }

  /**
   * Loads and watches `file`. Gives `false`, and changes nothing, if it does not exist. A file with a fault gives
   * `true` and a `warning`, and the old rules stay. `''` clears the rules and stops watching.
   */
  async setConfig(file: string): Promise<boolean> {
    const path = resolve(checkString('The file', file));
    if (file !== '' && !isFile(path)) return false;
    this.#unwatch();
    if (file === '') {
      await this.#install(++this.#lastStarted, undefined);
      return true;
    }
    this.#file = file;
    this.#version = 1;
    this.#stopWatching = watchFile(path, () => void this.#load(path));
    if (!this.#current) this.#waiting ??= [];
    await this.#load(path);
    return true;
  }

  /** Offers a request to the plugins. Gives `false` if none takes it. */
  handleRequest(request: QHttpServerRequest, responder: QHttpServerResponder): Reply | Promise<Reply> {
    const waiting = this.#waiting;
    if (!waiting) return this.#current?.handleRequest(request, responder) ?? false;
    return new Promise<void>((resume) => waiting.push(resume)).then(() => this.handleRequest(request, responder));
  }

  async #load(path: string): Promise<void> {
    const loadId = ++this.#lastStarted;
    const warn = (problem: string, cause?: unknown): void => this.#warn(path, problem, cause);
    let generation: Generation | undefined;
    try {
      if (isFile(path)) {
        const config = await readConfig(path);
        if (loadId === this.#lastStarted) this.#version = config.version;
        generation = await Generation.load(config, warn);
      } else if (this.#version === 0) {
        this.#unwatch();
      }
    } catch (error) {
      warn(toError(error).message, error);
      if (loadId === this.#lastStarted) this.#resumeRequests();
      return;
    }
    if (loadId < this.#lastInstalled) return generation?.retire();
    void this.#install(loadId, generation);
    try {
      this.emit('reloaded');
    } catch (error) {
      warn(`a listener of "reloaded" failed: ${toError(error).message}`, error);
    }
  }

  async #install(loadId: number, generation: Generation | undefined): Promise<void> {
    const previous = this.#current;
    this.#current = generation;
    this.#lastInstalled = loadId;
    this.#resumeRequests();
    await previous?.retire();
  }

  #resumeRequests(): void {
    for (const resume of this.#waiting ?? []) resume();
    this.#waiting = undefined;
  }

  #unwatch(): void {
    this.#stopWatching?.();
    this.#stopWatching = undefined;
    this.#file = '';
  }

  #warn(file: string, problem: string, cause?: unknown): void {
    const warning = new Error(`${file}: ${problem}`, { cause });
    try {
      if (!this.emit('warning', warning)) console.error(warning.message);
    } catch (error) {
      console.error(warning.message, error);
    }
  }
}
