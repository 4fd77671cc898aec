import type { Duplex } from 'node:stream';
import type { QHttpError } from '../../../message/errors.js';
import type { Request } from '../../../message/request.js';
import type { Interruptible, TransportCall } from '../../seam.js';

const ignore = (): void => {};

/** One try at opening a connection. It owns the sockets on the way, so that a fault or an abort leaves none open. */
export class Dial implements Interruptible {
  readonly request: Request;
  readonly call: TransportCall;
  readonly #sockets: Duplex[] = [];
  #error: QHttpError | null = null;
  #reject: (error: QHttpError) => void = ignore;

  constructor(request: Request, call: TransportCall) {
    this.request = request;
    this.call = call;
  }

  /** Runs `steps` under the connect timeout. */
  run<T>(steps: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#reject = reject;
      this.call.waitOn(this, this.request);
      this.call.expect('connection');
      steps().then(resolve, (error: QHttpError) => this.interrupt(error));
    });
  }

  interrupt(error: QHttpError): void {
    if (this.#error) return;
    this.#error = error;
    this.call.expect(null);
    this.closeSockets();
    this.#reject(error);
  }

  get isOver(): boolean {
    return this.#error !== null;
  }

  /** Throws if the dial is over, as it may be after any signal or wait. */
  check(): void {
    if (this.#error) throw this.#error;
  }

  own<T extends Duplex>(socket: T): T {
    // An error between two steps has no other listener, and would end the process. The next step sees the dead socket.
    this.#sockets.push(socket.on('error', ignore));
    if (this.#error) socket.destroy();
    this.check();
    return socket;
  }

  closeSockets(): void {
    for (const socket of this.#sockets) socket.destroy();
  }
}

/** Waits for a socket's `event`. Unlike `events.once`, also ends when the socket closes without an error. */
export function socketEvent(socket: Duplex, event: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const settle = (error?: Error): void => {
      socket.off(event, onEvent).off('error', settle).off('close', onClose);
      if (error) reject(error);
      else resolve();
    };
    const onEvent = (): void => settle();
    const onClose = (): void => settle(Object.assign(new Error('the socket closed'), { code: 'ECONNRESET' }));
    socket.on(event, onEvent).on('error', settle).on('close', onClose);
  });
}
