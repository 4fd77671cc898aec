import { Stack } from '../engine/layers/stack.js';
import { QHttpError, safeUrl } from '../message/errors.js';
import { QHttpResponseHeader } from '../message/response-header.js';
import { toResult } from '../message/result.js';
import { dispatcherTransport } from '../transport/dispatcher-transport.js';
import type { Pool } from '../transport/pool.js';
import { PooledTransport } from '../transport/pooled-transport.js';
import type { Upcoming } from '../transport/prefetch.js';
import type { Transport } from '../transport/seam.js';
import { unwatchAbort, watchAbort } from '../signals/abort-watch.js';
import { Batch } from './batch.js';
import { type Command, isRequest, type RequestCommand } from './command.js';
import { Exchange, type ExchangeContext } from './exchange.js';
import type { Settings } from '../engine/options.js';
import { describeTarget, Planner } from '../engine/planner.js';
import { Queue } from './queue.js';
import { States } from './signals.js';
import type { Status } from './status.js';
import { Watchdog } from '../engine/watchdog.js';

/**
 * Runs a client's commands one after another, by Qt's rules. Any signal may call back in and end the command in hand,
 * so after each one the code checks that its command is still the current one.
 */
export class Runner implements ExchangeContext {
  readonly settings: Settings;
  readonly status: Status;
  readonly transport: Transport;
  readonly stack: Stack;
  readonly planner: Planner;
  readonly watchdog = new Watchdog();
  readonly queue = new Queue<Command>();
  /** Told when commands are added or removed. */
  readonly queueWatchers = new Set<() => void>();
  batch: Batch | null = null;
  /** Of the current command: `finishing` is during its `requestFinished`. */
  #phase: 'waiting' | 'running' | 'finishing' = 'waiting';
  #exchange: Exchange | null = null;
  #isTurnRequested = false;
  #isAdvancing = false;
  /** After a failure: `Unconnected` is due, before any other command starts. */
  #isClosing = false;

  constructor(settings: Settings, status: Status, sharedPool?: Pool) {
    this.settings = settings;
    this.status = status;
    const owner = { lookahead: (id: number) => this.#lookahead(id), onDisconnect: () => this.#onDisconnect() };
    this.transport = settings.dispatcher
      ? dispatcherTransport(settings.dispatcher)
      : new PooledTransport(settings, owner, sharedPool);
    this.stack = new Stack(settings, this.transport.send);
    this.planner = new Planner(settings.fields, this.stack);
  }

  schedule(command: Command): number {
    this.queue.add(command);
    const { extras } = command;
    if (extras) {
      extras.source?.hold();
      extras.to?.hold();
      if (extras.signal) watchAbort(extras.signal, command, () => this.cancel(command.id, extras.signal?.reason));
    }
    if (!this.batch?.isOpen) {
      this.batch = new Batch();
      this.#requestTurn();
    }
    this.#tellWatchers();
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
    this.transport.closeAll();
    if (this.status.state !== States.Unconnected) this.status.enter(States.Closing);
    if (this.queue.current === command) this.status.enter(States.Unconnected);
  }

  destroy(): void {
    this.abort();
    this.transport.closeAll();
    this.#beginClosing();
  }

  onSuccess(command: Command): void {
    const exchange = this.#exchange;
    this.#exchange = null;
    this.#phase = 'finishing';
    command.waiters?.succeed(
      () => exchange?.result() ?? toResult(command.id, '', new QHttpResponseHeader(), Buffer.alloc(0)),
    );
    this.status.signals.emit('requestFinished', command.id, false);
    if (this.queue.current !== command) return;
    this.#remove(command);
    this.#advance();
  }

  onFailure(command: RequestCommand, error: QHttpError): void {
    this.#fail(command, error, !this.settings.continueOnError);
  }

  #requestTurn(): void {
    if (this.#isTurnRequested) return;
    this.#isTurnRequested = true;
    setImmediate(() => {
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
      else this.#start(command);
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
      if (this.queue.current === command) this.onSuccess(command);
      return;
    }
    const request = this.planner.plan(command);
    if (request instanceof QHttpError) return this.onFailure(command, request);
    this.planner.bindCredentials(command, request);
    const exchange = (this.#exchange = new Exchange(this, command, request));
    exchange.start(this.stack.sendFor(exchange.settings));
  }

  #fail(command: Command, error: QHttpError, clearsQueue: boolean): void {
    const batch = this.batch as Batch;
    const exchange = this.#exchange;
    this.#exchange = null;
    error.id = command.id;
    exchange?.stop(error);
    this.status.error = error;
    batch.firstError ??= error;
    if (this.#phase !== 'finishing') {
      this.#phase = 'finishing';
      command.waiters?.fail(error);
      this.status.signals.emit('requestFinished', command.id, true);
      if (this.queue.current !== command) return;
    }
    if (clearsQueue) this.#drop(this.queue.pending(), `the queue was cleared when command ${command.id} failed`, error);
    this.#remove(command);
    this.#requestTurn();
    // A batch that goes on after a 404 would otherwise pay a handshake for each.
    const keepsConnection = !clearsQueue && exchange?.isAnswered && this.transport.isConnected;
    if (keepsConnection) this.status.enter(States.Connected);
    else this.transport.disconnect();
    if (this.queue.size === 0 && batch.isOpen) this.#endBatch(batch);
    if (!keepsConnection) this.#beginClosing();
  }

  #beginClosing(): void {
    if (this.status.state === States.Unconnected) return;
    this.#isClosing = true;
    this.#requestTurn();
    if (this.status.state !== States.HostLookup) this.status.enter(States.Closing);
  }

  #endBatch(batch: Batch): void {
    this.watchdog.rest();
    this.transport.rest();
    // Under `continueOnError` the last command may have succeeded, and `done(true)` must still find its error.
    this.status.error ??= batch.firstError;
    batch.close();
    this.status.signals.emit('done', batch.firstError !== null);
  }

  /** Removes commands that have not started. They get no signal. */
  #drop(commands: Command[], what: string, cause?: unknown): void {
    for (const command of commands) {
      command.waiters?.drop(this.#aborted(command, what, cause));
      this.#remove(command);
    }
  }

  #remove(command: Command): void {
    if (command === this.queue.current) this.#phase = 'waiting';
    this.queue.remove(command);
    const { extras } = command;
    if (extras) {
      extras.body?.close?.();
      extras.source?.release();
      extras.to?.release();
      if (extras.signal) unwatchAbort(extras.signal, command);
    }
    this.#tellWatchers();
  }

  #tellWatchers(): void {
    if (this.queueWatchers.size > 0) for (const watcher of this.queueWatchers) watcher();
  }

  #aborted(command: Command, what: string, cause?: unknown): QHttpError {
    const url = isRequest(command) ? safeUrl(describeTarget(command.target, this.planner.host)) : '';
    const subject = isRequest(command) ? `${command.method} ${url}` : `${command.name}()`;
    return new QHttpError('Aborted', `${subject}: ${what}`, { id: command.id, url, cause });
  }

  #lookahead(id: number): Upcoming | null {
    const command = this.queue.after(id);
    const request = command && isRequest(command) && this.planner.foresee(command);
    return request ? { id: command.id, request } : null;
  }

  /** A running command finds out for itself, and reports it at the right point among its signals. */
  #onDisconnect(): void {
    if (this.#phase !== 'waiting' || this.status.state !== States.Connected) return;
    this.status.enter(States.Closing);
    if (!this.#isClosing) this.status.enter(States.Unconnected);
  }
}
