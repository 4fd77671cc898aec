import { EventEmitter, once } from 'node:events';
import net from 'node:net';
import { setImmediate as nextTurn, setTimeout as delay } from 'node:timers/promises';
import { listen } from '../support/servers.js';
import { afterTest } from '../support/cleanup.js';

/** What the two sides of a scenario share: word of any change, and the scripted pauses that are still running. */
export class Stage {
  signals = [];
  #changes = new EventEmitter().setMaxListeners(0);
  #pauses = 0;

  changed() {
    this.#changes.emit('change');
  }

  get isPaused() {
    return this.#pauses > 0;
  }

  /** Resolves on a turn after `condition` came true, so never inside a signal. */
  async until(condition, signal = undefined) {
    while (!condition()) await once(this.#changes, 'change', { signal });
    await nextTurn();
  }

  async pause(ms) {
    this.#pauses++;
    await delay(ms);
    this.#pauses--;
    this.changed();
  }
}

/** Sends a few bytes to and fro over loopback: time enough for what is already on its way to arrive. */
export async function letLoopbackSettle() {
  const { port } = await listen(net.createServer((peer) => peer.pipe(peer)));
  const socket = net.connect(port, '127.0.0.1');
  afterTest(() => socket.destroy());
  for (let trip = 0; trip < 5; trip++) {
    socket.write('.');
    await once(socket, 'data');
  }
}
