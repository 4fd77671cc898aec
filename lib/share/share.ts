import { QHttpClient } from '../client/client.js';
import { Listing } from '../queue/listing.js';
import type { QHttp } from '../queue/qhttp.js';
import type { DownloadManager } from '../transfers/download/index.js';
import type { UploadManager } from '../transfers/upload/index.js';
import { checkBoolean, checkKeys, refuse } from '../utils/check.js';
import type { Snapshot } from '../progress/snapshot.js';
import { type FromFeed, isPort, ITEM_ACTIONS, LIST_ACTIONS, listen, type ToFeed, TOOLBAR_ACTIONS } from '../ui/port.js';
import { Throttle } from '../utils/throttle.js';
import { clientRequests } from './client-requests.js';
import { isClosed, type SharePort, toMessages } from './port.js';
import { queueRequests } from './queue-requests.js';
import { RequestList } from './request-list.js';
import type { Source } from './source.js';
import { Taskbar, type TaskbarWindow } from './taskbar.js';

export interface ShareOptions {
  /** An Electron window whose taskbar button or Dock icon shows the progress. Closing it ends the sharing. */
  window?: TaskbarWindow | null | undefined;
  /** Whether the page may act on items. Default: true for a manager, false for a `QHttp` or a client. */
  controllable?: boolean | undefined;
}

/**
 * Sends the progress of downloads, of uploads or of a client's requests, to the `ProgressFeed` at the other end of `port`.
 *
 * The sharing ends when the port or the window closes, or when the returned function is called, which sends the
 * last state first. The transfers go on either way, and the port is left open.
 */
export function shareProgress(
  source: DownloadManager | UploadManager | QHttp | QHttpClient,
  port: SharePort,
  options: ShareOptions = {},
): () => void {
  const shared = toSource(source);
  if (!isPort(port)) refuse('port', "a message port, such as an IPC event's ports[0]", port);
  checkKeys('the options of shareProgress', options, ['window', 'controllable']);
  const controllable = checkBoolean('controllable', options.controllable ?? !(shared instanceof RequestList));
  const window = options.window ?? undefined;
  if (window !== undefined && typeof window.setProgressBar !== 'function')
    refuse('window', 'an Electron window', window);

  return new Sharing(shared, port, window, controllable).stop;
}

function toSource(source: unknown): Source {
  if (Listing.isClient(source)) return RequestList.of(source as QHttp, queueRequests);
  const core = QHttpClient.coreOf(source);
  if (core) return RequestList.of(core, clientRequests);
  if (typeof (source as Partial<Source> | null)?.snapshot === 'function') return source as Source;
  return refuse('The source of shareProgress', 'a client, an UploadManager, a DownloadManager or a QHttp', source);
}

const isAmong = <Name>(names: readonly Name[], value: unknown): value is Name => names.includes(value as Name);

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
    if (window?.isDestroyed?.() || isClosed(port)) {
      this.#phase = 'ended';
      return;
    }

    source.on('progress', this.#onProgress);
    this.#cleanups.push(
      () => source.off('progress', this.#onProgress),
      listen<FromFeed>(port, (message) => this.#receive(message), this.#onPortClosed),
    );
    if (window) {
      window.on?.('closed', this.#end);
      this.#cleanups.push(() => window.off?.('closed', this.#end), Taskbar.of(window).follow(source));
    }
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
    if (this.#source instanceof RequestList && this.#window && !this.#window.isDestroyed?.()) this.#source.linger();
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

  #post(message: ToFeed): void {
    try {
      if (this.#phase !== 'ended') this.#port.postMessage(message);
    } catch {
      // The message is plain data, so the port is at fault: some throw once their page is gone.
      this.#onPortClosed();
    }
  }

  #receive({ qhttp: kind, id, token, action, group }: FromFeed): void {
    if (kind === 'join' && typeof token === 'number' && token !== this.#feedToken) {
      this.#feedToken = token;
      this.#phase = 'joining';
      this.#wholeState.request();
    }
    if (!this.#controllable) return;
    if (isAmong(ITEM_ACTIONS, kind) && typeof id === 'number') this.#source[kind]?.(id);
    if (kind === 'list' && isAmong(LIST_ACTIONS, action)) this.#source[action]?.();
    if (kind === 'group' && isAmong(TOOLBAR_ACTIONS, action) && typeof group === 'string') {
      // A manager throws at a name that it does not know, and a page must not be able to cause that.
      if (this.#source.hasGroup?.(group)) this.#source[action]?.(group);
    }
  }
}
