import type { Request } from '../../message/request.js';
import { interruptibly } from '../../transport/seam.js';
import type { LayerCall } from '../layers/layer.js';
import type { Key } from './key.js';
import type { Watch } from './stores/store.js';

/** How long others wait for a body. One that trickles without end must not keep them from their own. */
const BODY_PATIENCE_MS = 5000;

/** `abandoned`: its caller has given up, so one of those that waited should ask for the rest. */
type Ending = 'settled' | 'abandoned';

/** A `reload` is a GET that wants the server's word, whatever is stored. */
export type Kind = 'plain' | 'reload' | 'post';

/**
 * A request on its way to the server, until its answer is stored or is known not to be. Equal ones may wait for it.
 * It stays its own caller's request, so that it keeps that call's signals, clocks and certificate question.
 */
export class Flight {
  /** Its URL was changed or deleted meanwhile, so its answer may be out of date already. */
  isSpoiled = false;
  /** An equal request that left later has been answered, so this one's answer is the older. */
  isOvertaken = false;
  /** Tells the same of the other clients of a shared store. */
  watch: Watch | null = null;
  /** Set once its answer is being written. */
  writing: Promise<void> | null = null;
  /** That of its call's holder. A deeper call must not wait for it, since it may need the place that that one has borrowed. */
  depth = Infinity;
  #followers: Set<(ending: Ending) => void> | null = null;
  #isOpen = true;
  /** Set while its body comes. */
  #onFollower: (() => void) | null = null;
  #timer: NodeJS.Timeout | undefined;

  readonly leftAt = Date.now();

  constructor(
    readonly key: Key,
    readonly kind: Kind,
  ) {}

  /** Whether no other client has outdated its answer. */
  readonly isCurrent = async (): Promise<boolean> => {
    const times = (await this.watch?.()) ?? [];
    // A POST deletes its own URL once.
    if (this.kind === 'post') return times.length <= 1;
    // Clocks differ, so they decide only between two reloads that were under way together.
    return times.every((time) => this.kind === 'reload' && time <= this.leftAt);
  };

  /** Whether it is worth waiting for. */
  get isOpen(): boolean {
    return this.#isOpen;
  }

  get hasFollowers(): boolean {
    return (this.#followers?.size ?? 0) > 0;
  }

  /** Waits for its end, or for as long as `call` would wait for a silent server. */
  async follow(request: Request, call: LayerCall): Promise<Ending> {
    let wake!: (ending: Ending) => void;
    const ended = new Promise<Ending>((resolve) => (wake = resolve));
    const { idleTimeoutMs } = call.settings;
    const timer = idleTimeoutMs > 0 ? setTimeout(wake, idleTimeoutMs, 'settled') : undefined;
    (this.#followers ??= new Set()).add(wake);
    this.#hurry();
    call.enter('waiting');
    call.expect(null);
    try {
      // The request that is waited for may have lent its place, and would never get it back from those that wait.
      await call.withoutPlace(interruptibly(ended, request, call).then(() => {}));
      return await ended;
    } finally {
      clearTimeout(timer);
      this.#followers.delete(wake);
    }
  }

  /** Its header has come. `onFollower` is told when someone waits for the body. */
  awaitBody(onFollower: () => void): void {
    this.#onFollower = onFollower;
    if (this.hasFollowers) this.#hurry();
  }

  /** Lets go of those that wait. No more may. */
  release(ending: Ending): void {
    this.#isOpen = false;
    if (!this.#followers) return;
    clearTimeout(this.#timer);
    for (const wake of this.#followers) wake(ending);
  }

  #hurry(): void {
    if (!this.#onFollower || !this.#isOpen) return;
    this.#timer ??= setTimeout(() => this.release('settled'), BODY_PATIENCE_MS);
    this.#onFollower();
  }
}
