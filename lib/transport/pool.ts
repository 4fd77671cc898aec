import type { Connection } from './h1/connection.js';

/** Connections that are open and unused. Past its size, the one that has rested longest is closed. */
export class Pool {
  readonly #size: number;
  #idle: Connection[] = [];

  constructor(size: number) {
    this.#size = size;
  }

  take(key: string): Connection | null {
    const index = this.#idle.findLastIndex((connection) => connection.key === key && connection.isOpen);
    return index < 0 ? null : this.#idle.splice(index, 1)[0];
  }

  /** The connection with `sparedKey`, the set host's, is not counted and not closed. */
  put(connection: Connection, sparedKey: string): void {
    if (!connection.isOpen) return;
    connection.onClose = () => (this.#idle = this.#idle.filter((other) => other !== connection));
    this.#idle.push(connection);
    const others = this.#idle.filter((other) => other.key !== sparedKey && other.isOpen);
    if (others.length > this.#size) others[0].close();
  }

  closeAll(): void {
    for (const connection of this.#idle.splice(0)) connection.close();
  }
}
