import type { Exchange } from '../exchange.js';
import type { ConnectionState } from '../seam.js';

/** How long an unused connection is kept, unless its server says otherwise. */
export const IDLE_MS = 4000;

/** One open connection, of either protocol. */
export interface Connection extends ConnectionState {
  /** How many calls may hold it at once. */
  readonly capacity: number;
  /** Resolves when `capacity` is known, or the connection has closed. */
  readonly ready: Promise<void>;
  /** How many answers it has carried to their end. */
  readonly answers: number;
  /** Whether it closed after an answer that said it would. */
  readonly closedAsAnnounced: boolean;
  /** Called once its socket has closed. */
  onClose: (() => void) | null;
  send(exchange: Exchange): void;
  close(): void;
}

export interface ConnectionSettings {
  readonly pipelining: number;
  /** A socket that cannot be opened again is not closed for being idle. */
  readonly isIrreplaceable: boolean;
  /** An HTTP/2 server has asked for HTTP/1.1. */
  onHttp1Required(): void;
}
