import { Listing } from '../queue/listing.js';
import type { QHttp } from '../queue/qhttp.js';
import type { DownloadManager } from '../download/index.js';
import { checkBoolean, checkKeys, refuse } from '../arguments/check.js';
import type { Snapshot } from '../progress/snapshot.js';
import { Throttle } from '../time/throttle.js';
import { CommandList } from './command-list.js';
import { checkPort, type Incoming, listen, type Outgoing, type SharePort, toMessages } from './port.js';
import type { Source } from './source.js';
import { checkWindow, Taskbar, type TaskbarWindow } from './taskbar.js';

export interface ShareOptions {
  /** An Electron window whose taskbar button or Dock icon shows the progress. Closing it ends the sharing. */
  window?: TaskbarWindow | null;
  /** Whether the page may act on items. Default: true for a `DownloadManager`, false for a `QHttp`. */
  controllable?: boolean;
}

/**
 * Sends the progress of downloads, or of a client's requests, to the `ProgressFeed` at the other end of `port`.
 *
 * The sharing ends when the port or the window closes, or when the returned function is called, which sends the
 * last state first. The transfers go on either way, and the port is left open.
 */
export function shareProgress(
  source: DownloadManager | QHttp,
  port: SharePort,
  options: ShareOptions = {},
): () => void {
  const isClient = Listing.isClient(source);
  if (!isClient && typeof (source as Partial<Source> | null)?.snapshot !== 'function') {
    refuse('The source of shareProgress', 'a DownloadManager or a QHttp', source);
  }
  checkPort(port);
  checkKeys('the options of shareProgress', options, ['window', 'controllable']);
  const controllable = checkBoolean('controllable', options.controllable ?? !isClient);
  const window = options.window == null ? undefined : checkWindow(options.window);

  const sharing = new Sharing(
    isClient ? CommandList.of(source as QHttp) : (source as Source),
    port,
    window,
    controllable,
  );
  return sharing.stop;
}

/** One source shown through one port. */
class Sharing {
  readonly #source: Source;
  readonly #port: SharePort;
  readonly #window: TaskbarWindow | undefined;
  readonly #controllable: boolean;
  readonly #cleanups: (() => unknown)[] = [];
  /** Throttled, so that a page cannot keep the process busy by joining over and over. */
  readonly #wholeState = new Throttle(() => this.#sendWholeState());
  #phase: 'unheard' | 'joining' | 'live' | 'ended' = 'unheard';
  #feedToken: number | undefined;

  constructor(source: Source, port: SharePort, window: TaskbarWindow | undefined, controllable: boolean) {
    this.#source = source;
    this.#port = port;
    this.#window = window;
    this.#controllable = controllable;
    if (window?.isDestroyed?.()) {
      this.#phase = 'ended';
      return;
    }

    source.on('progress', this.#onProgress);
    this.#cleanups.push(
      () => source.off('progress', this.#onProgress),
      listen(port, (message) => this.#receive(message), this.#onPortClosed),
    );
    if (window) {
      window.on?.('closed', this.#end);
      this.#cleanups.push(() => window.off?.('closed', this.#end), Taskbar.of(window).follow(source));
    }
    port.start?.();
    this.#post({ qhttp: 'offer' });
  }

  readonly stop = (): void => {
    if (this.#phase === 'ended') return;
    // The source may hold changes that its throttle has not let out yet.
    this.#sendWholeState();
    this.#end();
  };

  readonly #end = (): void => {
    this.#post({ qhttp: 'end' });
    this.#release();
  };

  readonly #onPortClosed = (): void => {
    // A window that outlives its port is reloading, and its next page will want what happened meanwhile.
    if (this.#source instanceof CommandList && this.#window && !this.#window.isDestroyed?.()) this.#source.linger();
    this.#release();
  };

  #release(): void {
    this.#phase = 'ended';
    this.#wholeState.cancel();
    for (const cleanup of this.#cleanups.splice(0)) cleanup();
  }

  readonly #onProgress = (changes: Snapshot): void => {
    if (this.#window?.isDestroyed?.()) this.#end();
    else if (this.#phase === 'live') this.#send(changes, false);
  };

  #sendWholeState(): void {
    this.#phase = 'live';
    this.#send(this.#source.snapshot(), true);
  }

  #send(snapshot: Snapshot, replace: boolean): void {
    const controllable = this.#controllable;
    const pausable = controllable && this.#source.pause !== undefined;
    for (const message of toMessages({ ...snapshot, controllable }, { pausable, replace })) this.#post(message);
  }

  #post(message: Outgoing): void {
    try {
      if (this.#phase !== 'ended') this.#port.postMessage(message);
    } catch {
      // The message is plain data, so the port is at fault: some throw once their page is gone.
      this.#onPortClosed();
    }
  }

  #receive({ qhttp: action, id, token }: Incoming): void {
    if (action === 'join' && typeof token === 'number' && token !== this.#feedToken) {
      this.#feedToken = token;
      this.#phase = 'joining';
      this.#wholeState.request();
    } else if (action === 'pause' || action === 'resume' || action === 'cancel') {
      if (this.#controllable && typeof id === 'number') this.#source[action]?.(id);
    }
  }
}
