import { holdExtras, releaseExtras } from '../engine/call-options.js';
import { Engine } from '../engine/engine.js';
import type { Settings } from '../engine/options.js';
import { describeTarget } from '../engine/plan.js';
import { Pool } from '../transport/sockets/pool.js';
import { Planner } from './planner.js';
import { QueueSockets } from './sockets.js';
import { QHttpError, withoutStacks } from '../message/errors.js';
import { safeUrl } from '../message/redact.js';
import { QHttpResponseHeader } from '../message/response-header.js';
import { toResult } from '../message/result.js';
import { problemOf } from '../engine/stream-sink.js';
import { nextTurn } from '../utils/defer.js';
import type { Upcoming } from './prefetch.js';
import type { ConnectionState } from '../transport/seam.js';
import { Batch } from './batch.js';
import { type Command, isRequest, type RequestCommand } from './command.js';
import { Lead } from './lead.js';
import { Listing } from './listing.js';
import { Presenter, type Stage } from './presenter.js';
import { Queue } from './queue.js';
import { States } from './signals.js';
import type { Status } from './status.js';
import type { Outcome } from './waiters.js';

/**
 * Gives each command its turn, by Qt's rules, and has the engine run it. Any signal may call back in and end the command
 * in hand, so after each one the code checks that its command is still the current one.
 */
export class Runner implements Stage {
  readonly status: Status;
  readonly engine: Engine;
  /** They stay unused if the user brings a transport. */
  readonly sockets: QueueSockets;
  readonly planner: Planner;
  readonly queue = new Queue<Command>();
  readonly listing: Listing;
  batch: Batch | null = null;
  readonly #lead: Lead | null;
  /** Of the current command: `finishing` is during its `requestFinished`. */
  #phase: 'waiting' | 'running' | 'finishing' = 'waiting';
  #presenter: Presenter | null = null;
  #isTurnRequested = false;
  #isAdvancing = false;
  /** After a failure: `Unconnected` is due, before any other command starts. */
  #isClosing = false;

  constructor(settings: Settings, status: Status) {
    this.status = status;
    const pool = new Pool(settings.concurrency, (connection) => this.#onConnectionClosed(connection));
    this.sockets = new QueueSockets(settings, pool, {
      hostOrigin: () => this.planner.host?.origin,
      currentId: () => this.queue.current?.id ?? 0,
      after: (id) => this.#lookahead(id),
    });
    this.engine = new Engine(settings, this.sockets);
    this.planner = new Planner(settings);
    this.listing = new Listing(status.signals, this.queue, this.planner);
    this.#lead = settings.concurrency > 1 ? new Lead(this.engine, this.planner, this.queue, status) : null;
  }

  schedule(command: Command): number {
    this.queue.add(command);
    const { extras } = command;
    if (extras) holdExtras(extras, () => this.cancel(command.id, extras.signal?.reason));
    if (!this.batch?.isOpen) {
      this.batch = new Batch(command.context);
      this.#requestTurn();
    }
    this.#lead?.onQueueChanged();
    this.listing.onAdded(command);
    return command.id;
  }

  /** The command, if it has not started. */
  findWaiting(id: number): Command | undefined {
    const command = this.queue.find(id);
    return command === this.queue.current && this.#phase !== 'waiting' ? undefined : command;
  }

  abort(): void {
    const command = this.queue.current;
    if (command) this.#fail(command, this.#aborted(command, 'the request was aborted'), true);
  }

  cancel(id: number, reason?: unknown): boolean {
    const command = this.queue.find(id);
    if (!command) return false;
    if (this.findWaiting(id)) this.#drop([command], 'the request was cancelled', reason);
    else if (this.#phase === 'running')
      this.#fail(command, this.#aborted(command, 'the request was cancelled', reason), false);
    else return false;
    return true;
  }

  clearPending(): void {
    this.#drop(this.queue.pending(), 'the request was cleared from the queue');
  }

  /** The work of `close()`. */
  closeConnections(): void {
    const command = this.queue.current;
    this.#closeAll();
    if (this.status.state !== States.Unconnected) this.status.enter(States.Closing);
    if (this.queue.current === command) this.status.enter(States.Unconnected);
  }

  destroy(): void {
    this.abort();
    this.#closeAll();
    this.#beginClosing();
  }

  onSuccess(command: Command, outcome: Outcome): void {
    this.#presenter = null;
    this.#phase = 'finishing';
    command.waiters?.succeed(outcome);
    this.status.signals.emit('requestFinished', command.id, false);
    if (this.queue.current !== command) return;
    this.#remove(command);
    this.#advance();
  }

  onFailure(command: RequestCommand, error: QHttpError): void {
    this.#fail(command, error, !this.engine.settings.continueOnError);
  }

  onStarved(): void {
    this.#lead?.dropFurthest();
  }

  #requestTurn(): void {
    if (this.#isTurnRequested) return;
    this.#isTurnRequested = true;
    nextTurn(() => {
      this.#isTurnRequested = false;
      if (this.#isClosing) {
        this.#isClosing = false;
        this.status.enter(States.Unconnected);
      }
      this.#advance();
    });
  }

  /** A loop and not recursion, since settings finish at once and there may be any number in a row. */
  #advance(): void {
    if (this.#isAdvancing) return;
    this.#isAdvancing = true;
    while (this.#phase === 'waiting' && !this.#isTurnRequested && this.batch?.isOpen) {
      const command = this.queue.current;
      if (!command) this.#endBatch(this.batch);
      else if (command.extras?.signal?.aborted) this.cancel(command.id, command.extras.signal.reason);
      else command.context.runInAsyncScope(this.#start, this, command);
    }
    this.#isAdvancing = false;
  }

  #start(command: Command): void {
    this.#phase = 'running';
    this.status.buffer.clear();
    this.status.error = null;
    this.status.signals.emit('requestStarted', command.id);
    if (this.queue.current !== command) return;
    if (!isRequest(command)) {
      command.apply();
      if (this.queue.current !== command) return;
      return this.onSuccess(command, () => toResult(command.id, '', new QHttpResponseHeader(), Buffer.alloc(0)));
    }
    const presenter = (this.#presenter = new Presenter(this, command));
    const early = this.#lead?.claim(command);
    // Without `concurrency`, a broken `to` fails a command before it sends, so what ran ahead must not be shown.
    if (early && command.extras?.to && problemOf(command.extras.to)) early.drop();
    if (early) early.present(presenter, () => this.#run(command, presenter));
    else this.#run(command, presenter);
    if (this.queue.current === command) this.#lead?.follow(command, this.sockets.hasOneSocket);
  }

  #run(command: RequestCommand, presenter: Presenter): void {
    const plan = this.planner.plan(command.id, command);
    if (plan instanceof QHttpError) return this.onFailure(command, plan);
    presenter.call = this.engine.call(plan, presenter, command.context);
    presenter.call.start();
  }

  #fail(command: Command, error: QHttpError, clearsQueue: boolean): void {
    command.context.runInAsyncScope(() => this.#failInContext(command, error, clearsQueue));
  }

  #failInContext(command: Command, error: QHttpError, clearsQueue: boolean): void {
    const { status } = this;
    const batch = this.batch as Batch;
    const presenter = this.#presenter;
    this.#presenter = null;
    error.id = command.id;
    presenter?.dismiss(error);
    status.error = error;
    batch.firstError ??= error;
    if (this.#phase !== 'finishing') {
      this.#phase = 'finishing';
      command.waiters?.fail(error);
      status.signals.emit('requestFinished', command.id, true);
      if (this.queue.current !== command) return;
    }
    if (clearsQueue) this.#drop(this.queue.pending(), `the queue was cleared when command ${command.id} failed`, error);
    this.#remove(command);
    this.#requestTurn();
    // A batch that goes on after a 404 would otherwise pay a handshake for each.
    const { connection } = status;
    const keepsConnection = !clearsQueue && connection?.isOpen && (error.response || connection.isMultiplexed);
    if (keepsConnection) {
      status.enter(States.Connected);
    } else {
      status.connection = null;
      this.sockets.rest(connection);
    }
    if (this.queue.size === 0 && batch.isOpen) this.#endBatch(batch);
    if (!keepsConnection) this.#beginClosing();
  }

  #closeAll(): void {
    this.status.connection = null;
    this.sockets.closeAll();
  }

  #beginClosing(): void {
    if (this.status.state === States.Unconnected) return;
    this.#isClosing = true;
    this.#requestTurn();
    if (this.status.state !== States.HostLookup) this.status.enter(States.Closing);
  }

  #endBatch(batch: Batch): void {
    this.sockets.rest();
    // Under `continueOnError` the last command may have succeeded, and `done(true)` must still find its error.
    this.status.error ??= batch.firstError;
    batch.close();
    batch.context.runInAsyncScope(() => this.status.signals.emit('done', batch.firstError !== null));
  }

  /** Removes commands that have not started. They get no signal. */
  #drop(commands: Command[], what: string, cause?: unknown): void {
    for (const command of commands) {
      if (command.waiters) {
        const make = (): QHttpError => this.#aborted(command, what, cause);
        // There may be a million, and a stack trace costs many times what the rest of an error does.
        command.waiters.drop(command === commands[0] ? make() : withoutStacks(make));
      }
      this.#remove(command);
    }
  }

  #remove(command: Command): void {
    if (command === this.queue.current) this.#phase = 'waiting';
    this.queue.remove(command);
    this.#lead?.onQueueChanged(command);
    if (command.extras) releaseExtras(command.extras);
    this.listing.onRemoved(command);
  }

  #aborted(command: Command, what: string, thrown?: unknown): QHttpError {
    const url = isRequest(command) ? safeUrl(describeTarget(command.target, this.planner.host)) : '';
    const subject = isRequest(command) ? `${command.method} ${url}` : `${command.name}()`;
    return new QHttpError('Aborted', `${subject}: ${what}`, { id: command.id, url, thrown });
  }

  /** For pipelining: what the transport will get at the turn of the command after `id`, if that can be known now. */
  #lookahead(id: number): Upcoming | null {
    const command = this.queue.after(id);
    if (!command || !isRequest(command)) return null;
    const { target, extras } = command;
    if (extras?.body || extras?.signal?.aborted || (typeof target !== 'string' && target.credentials)) return null;
    const plan = this.planner.foresee(command.id, command);
    const request = plan instanceof QHttpError ? null : this.engine.foresee(plan);
    return request && { id: command.id, request };
  }

  /** A running command finds out for itself, and reports it at the right point among its signals. */
  #onConnectionClosed(connection: ConnectionState): void {
    const { status } = this;
    if (connection !== status.connection || this.#phase !== 'waiting' || status.state !== States.Connected) return;
    status.enter(States.Closing);
    if (!this.#isClosing) status.enter(States.Unconnected);
  }
}
