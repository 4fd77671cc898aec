import type { Connection } from './connection.js';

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

  put(connection: Connection): void {
    if (!connection.isOpen) return;
    connection.onClose = () => (this.#idle = this.#idle.filter((other) => other !== connection));
    if (this.#idle.push(connection) > this.#size) this.#idle.shift()?.close();
  }

  closeAll(): void {
    for (const connection of this.#idle.splice(0)) connection.close();
  }
}
