import type { Request } from '../../message/request.js';
import type { TransportCall } from '../seam.js';

/** A pool that has connections, open or opening. */
export interface DescriptorHolder {
  /** Gives false if none is idle. */
  closeOneIdle(): boolean;
}

/** The process's file descriptors, which all pools draw on, and the calls that wait for one, first come first. */
class Descriptors {
  readonly holders = new Set<DescriptorHolder>();
  readonly #waiting = new Set<() => void>();

  /** For a call that found none free. Resolves when it should try again, or gives false if we hold none to wait for. */
  async wait(request: Request, call: TransportCall): Promise<boolean> {
    if (this.holders.size > 0 && !call.error) {
      await new Promise<void>((wake) => {
        const interrupt = (): void => {
          this.#waiting.delete(wake);
          wake();
        };
        this.#waiting.add(wake);
        call.waitOn({ interrupt }, request);
        if (![...this.holders].some((holder) => holder.closeOneIdle())) call.enter('starved');
      });
      if (!call.error) return true;
    }
    // Nothing else may be left to wake the next one.
    this.wakeOne();
    return false;
  }

  /** A connection has closed or come free. */
  wakeOne(): void {
    if (this.#waiting.size === 0) return;
    const [wake] = this.#waiting;
    this.#waiting.delete(wake);
    wake();
  }
}

export const descriptors = new Descriptors();
