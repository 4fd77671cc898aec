import { QHttpError } from '../message/errors.js';
import type { Origin } from '../message/origin.js';
import type { Request } from '../message/request.js';
import type { Exchange } from '../transport/exchange.js';
import type { QHttpSocket, TransportSettings } from '../transport/options.js';
import type { ConnectionState, Response, TransportCall } from '../transport/seam.js';
import { isDuplex } from '../transport/sockets/connect/connector.js';
import type { Lease, Pool } from '../transport/sockets/pool.js';
import { Sockets } from '../transport/sockets/sockets.js';
import { type Lookahead, Prefetch } from './prefetch.js';

/** Ends a handshake whose certificate cannot be judged before the call's turn. Earlier commands may be waiting for that handshake. */
export class NotYet extends QHttpError {
  constructor(readonly untilTurn: () => Promise<unknown>) {
    super('SslError', 'the certificate cannot be judged yet', { fault: { outlook: 'unprocessed' } });
  }
}

/** The queue, as its connections need it. */
export interface Schedule extends Lookahead {
  hostOrigin(): Origin | undefined;
}

/** A queue's connections: the set host's are kept, requests may be pipelined, and a socket may be given. */
export class QueueSockets extends Sockets {
  readonly #schedule: Schedule;
  readonly #prefetch: Prefetch | null;

  constructor(settings: TransportSettings, pool: Pool, schedule: Schedule) {
    super(settings, pool);
    this.#schedule = schedule;
    this.#prefetch = settings.pipelining > 1 ? new Prefetch(settings.pipelining, schedule, pool) : null;
  }

  /** Whether all its requests must share the one socket that `useSocket` was given. */
  get hasOneSocket(): boolean {
    return isDuplex(this.connector.socket);
  }

  get hasGivenSocket(): boolean {
    return this.connector.socket !== null;
  }

  useSocket(socket: QHttpSocket | null): void {
    if (socket === this.connector.socket) return;
    this.closeAll();
    this.connector.socket = socket;
  }

  /** No command follows for now, so what was pipelined is not wanted. Closes `connection`, unless a call is using it. */
  rest(connection: ConnectionState | null = null): void {
    this.#prefetch?.drop();
    if (connection) this.pool.closeIfIdle(connection);
  }

  closeAll(): void {
    this.rest();
    this.pool.closeAll();
  }

  override send(request: Request, call: TransportCall): Promise<Response> {
    const prefetch = this.#prefetch;
    const sent = prefetch && !call.error ? prefetch.claim(request) : null;
    if (!prefetch || !sent) return super.send(request, call);
    const { exchange, lease } = sent;
    call.leased(lease.connection);
    // One that fails gets the chance that it would have had without pipelining.
    const response = exchange.attach(call, () => {
      if (call.error) return null;
      prefetch.giveUp(lease.connection);
      return this.sendLater(exchange, call);
    });
    if (!call.error) this.#fill(lease, request, call);
    return response;
  }

  protected override keyOf(request: Request, call: TransportCall): string {
    const key = super.keyOf(request, call);
    // As in Qt, a new set host costs the old one its connections.
    if (key !== this.pool.sparedKey && request.origin.text === this.#schedule.hostOrigin()?.text) {
      this.pool.closeRoute(this.pool.sparedKey);
      this.pool.sparedKey = key;
    }
    return key;
  }

  protected override start(
    lease: Lease,
    request: Request,
    call: TransportCall,
    failed: Exchange | null,
  ): Promise<Response> {
    const response = super.start(lease, request, call, failed);
    if (!call.error) this.#fill(lease, request, call);
    return response;
  }

  #fill(lease: Lease, current: Request, call: TransportCall): void {
    this.#prefetch?.fill(lease, current, (request) => this.mayCarry(lease.connection, request, call));
  }

  protected override sendLater(failed: Exchange, call: TransportCall): Promise<Response> {
    this.rest();
    return super.sendLater(failed, call);
  }

  protected override async outwait(error: unknown, request: Request, call: TransportCall): Promise<boolean> {
    if (await super.outwait(error, request, call)) return true;
    if (error instanceof NotYet) await error.untilTurn();
    return error instanceof NotYet;
  }
}
