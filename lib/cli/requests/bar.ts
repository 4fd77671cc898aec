import { BodyTracker } from '../../progress/body-tracker.js';
import { Throttle } from '../../utils/throttle.js';
import { formatBars } from '../terminal/bars.js';
import type { Messages } from '../terminal/io.js';

/** The bar of one body, on its way out or in. */
export class RequestBar {
  readonly #messages: Messages;
  readonly #body = new BodyTracker();
  readonly #throttle: Throttle;

  constructor(messages: Messages, label: string) {
    this.#messages = messages;
    this.#throttle = new Throttle(() => {
      messages.drawBars(formatBars([{ label, ...this.#body.progress() }], messages.room.columns));
      // Also with no news, so that a stall shows as a falling speed.
      this.#throttle.request();
    });
    this.#throttle.request();
  }

  count(done: number, total: number): void {
    this.#body.count(done, total);
  }

  erase(): void {
    this.#throttle.cancel();
    this.#messages.drawBars([]);
  }
}
