import type { Engine } from '../engine/engine.js';
import { QHttpError } from '../message/errors.js';
import { BusyMap } from '../utils/busy-map.js';
import { nextTurn, soon } from '../utils/defer.js';
import { type Command, isRequest, type RequestCommand } from './command.js';
import { type Allowance, EarlyCall } from './early-call.js';
import type { Planner } from './planner.js';
import type { Queue } from './queue.js';
import type { Status } from './status.js';

/** For all the answers that wait for their turn. */
const MAX_HELD_BYTES = 32 * 1024 * 1024;
/** A call hears of the limit only after a read, so each running one may pass it by this much. */
const READ_BYTES = 320 * 1024;

/** Whether running `command` early, or beside others, can change nothing on the server or in the client. */
const isSafe = (command: Command): command is RequestCommand =>
  isRequest(command) && (command.method === 'GET' || command.method === 'HEAD') && !command.extras?.body;

/** Under `concurrency`: the commands that run ahead of the current one, and the decision whether to start more. */
export class Lead implements Allowance {
  readonly status: Status;
  readonly #engine: Engine;
  readonly #planner: Planner;
  readonly #queue: Queue<Command>;
  /** One place is always left for the current command. */
  readonly #places: number;
  readonly #maxBytes: number;
  /** By id, in order. */
  readonly #calls = new BusyMap<number, EarlyCall>();
  readonly #heldBack = new Set<EarlyCall>();
  #taken = 0;
  #bytes = 0;
  /** The last command that has started, early or not. */
  #lastId = 0;
  /** The current command, while it runs and others may run beside it. */
  #leader: Command | null = null;
  #isFillPlanned = false;

  constructor(engine: Engine, planner: Planner, queue: Queue<Command>, status: Status) {
    this.#engine = engine;
    this.#planner = planner;
    this.#queue = queue;
    this.status = status;
    this.#places = engine.settings.concurrency - 1;
    this.#maxBytes = Math.max(MAX_HELD_BYTES / 4, MAX_HELD_BYTES - this.#places * READ_BYTES);
  }

  /** Gives the call that `command` has under way, which from now on counts toward no limit. */
  claim(command: Command): EarlyCall | undefined {
    const early = this.#calls.get(command.id);
    if (!early) return undefined;
    this.#calls.delete(command.id);
    if (this.#heldBack.size > 0) this.#heldBack.delete(early);
    this.#bytes -= early.bytes;
    if (early.state !== 'settled') this.#taken--;
    early.onClaimed();
    return early;
  }

  /** `current` has begun to run. */
  follow(current: Command, hasOneSocket: boolean): void {
    this.#leader = isSafe(current) && !hasOneSocket ? current : null;
    this.#lastId = Math.max(this.#lastId, current.id);
    this.#fill();
  }

  /** A command has left the queue, or joined it. Whoever did that may do more before the next turn of the loop. */
  onQueueChanged(removed?: Command): void {
    const early = removed && this.claim(removed);
    early?.drop();
    if (removed === this.#leader) this.#leader = null;
    if (this.#isFillPlanned || !this.#leader) return;
    this.#isFillPlanned = true;
    nextTurn(() => {
      this.#isFillPlanned = false;
      this.#fill();
    });
  }

  /**
   * Frees the furthest call's connection for the current command. Calls that have none are dropped too, since they may
   * be opening one, or be first in line for the one that comes free.
   */
  dropFurthest(): void {
    const calls = [...this.#calls.values()].filter((early) => early.isUnderWay);
    const wanted = calls.findLast((early) => early.connection)?.connection;
    for (const early of calls) if (!early.connection) early.drop();
    for (const early of calls) if (early.connection === wanted) early.drop();
  }

  charge(bytes: number): boolean {
    return (this.#bytes += bytes) < this.#maxBytes;
  }

  onHeldBack(early: EarlyCall): void {
    // A given transport may have one connection only, and the current command would wait behind this answer for ever.
    if (this.#engine.settings.transport) soon(() => early.state === 'heldBack' && early.drop());
    else this.#heldBack.add(early);
  }

  onSettled(): void {
    this.#taken--;
    soon(() => this.#fill());
  }

  #fill(): void {
    if (this.#bytes >= this.#maxBytes) return;
    if (this.#heldBack.size > 0) {
      for (const early of this.#heldBack) if (early.state === 'heldBack') early.resume();
      this.#heldBack.clear();
    }
    while (this.#leader && this.#taken < this.#places) {
      const command = this.#queue.after(this.#lastId);
      if (!command || !this.#start(command)) return;
    }
  }

  /** Gives false if `command` is a barrier. */
  #start(command: Command): boolean {
    if (!isSafe(command) || command.extras?.signal?.aborted || this.#planner.changesLogin(command)) return false;
    const plan = this.#planner.plan(command.id, command);
    if (plan instanceof QHttpError) return false;
    const early = new EarlyCall(this, plan.to);
    early.call = this.#engine.call({ ...plan, to: null }, early, command.context);
    this.#calls.set(command.id, early);
    this.#lastId = command.id;
    this.#taken++;
    early.call.start();
    return true;
  }
}
