import type { AsyncResource } from 'node:async_hooks';
import { dispatcherTransport } from '../transport/dispatcher.js';
import { Pool } from '../transport/sockets/pool.js';
import { PooledTransport } from '../transport/sockets/sockets.js';
import type { Lookahead } from '../transport/sockets/prefetch.js';
import type { ConnectionState, Transport } from '../transport/seam.js';
import { sharedTransport } from '../transport/sockets/shared.js';
import { Call } from './call.js';
import type { Pacer } from './layers/pace.js';
import { Stack } from './layers/stack.js';
import type { Observer } from './observer.js';
import type { Settings } from './options.js';
import type { Plan } from './planner.js';

/** Room for the connections to a few more origins than are in use at once. */
const SPARE_CONNECTIONS = 8;

/** What a front says of itself, to get connections of its own. */
export interface Front {
  /** The most calls that it runs at once. */
  readonly concurrency: number;
  /** For pipelining. */
  readonly lookahead?: Lookahead;
  /** For a front whose requests wait for each other's sake. */
  readonly pacer?: Pacer;
  readonly onConnectionClosed?: (connection: ConnectionState) => void;
}

/** Runs any number of calls at once, under one client's settings. Which calls run, and when, is for its front to say. */
export class Engine {
  readonly settings: Settings;
  readonly transport: Transport;
  readonly stack: Stack;

  /**
   * With no `front` it uses the connections that the whole process shares, and must not close them. With another engine
   * in its place, it uses that one's connections and pace.
   */
  constructor(settings: Settings, front: Front | Engine | null) {
    this.settings = settings;
    if (front instanceof Engine) {
      this.transport = front.transport;
      this.stack = front.stack.with(settings);
      return;
    }
    this.transport = transportFor(settings, front);
    this.stack = new Stack(settings, this.transport.send, front?.pacer ?? null);
  }

  /** A call that has yet to `start()`. Its observer, streams and function options run in `context`. */
  call(plan: Plan, observer: Observer, context: AsyncResource): Call {
    return new Call(plan, this.settings, this.stack.sendFor(plan.settings), observer, context);
  }
}

function transportFor(settings: Settings, front: Front | null): Transport {
  if (settings.dispatcher) return dispatcherTransport(settings.dispatcher);
  if (!front) return sharedTransport(settings);
  const pool = new Pool(front.concurrency - 1 + SPARE_CONNECTIONS, front.onConnectionClosed);
  return new PooledTransport(settings, pool, '', front.lookahead);
}
