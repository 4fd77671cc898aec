import type { ClientHttp2Session, ClientHttp2Stream } from 'node:http2';

const MIB = 1024 * 1024;

/** How far a server may at first send ahead of a stream's reader. The protocol's 64 KiB would throttle any line. */
export const USUAL_WINDOW_BYTES = 2 * MIB;
const MIN_WINDOW_BYTES = MIB / 4;
const MAX_WINDOW_BYTES = 64 * MIB;
/** What a session's streams may hold unread, all together, unless they are at the least window. */
const BUDGET_BYTES = 64 * MIB;
/** Traffic Server ends a session at its 15th SETTINGS frame in a minute. The first frame is not among these. */
const MAX_CHANGES_A_MINUTE = 12;

/**
 * Sizes a session's receive windows: wide for a fast reader far from its server, narrow when many streams share the
 * budget. Node has no call for one stream's window, so all have the same, changed by SETTINGS (RFC 9113, 6.9.2).
 *
 * Node gives back the connection's window as bytes arrive, read or not. So that window bounds only what is on the
 * line, and a paused stream takes none of it from the others.
 */
export class Windows {
  readonly #session: ClientHttp2Session;
  readonly #streams = new Set<ClientHttp2Stream>();
  #windowBytes = USUAL_WINDOW_BYTES;
  #roundTripMs = 0;
  /** When the window was last changed, the latest last. */
  #changeTimes: number[] = [];

  constructor(session: ClientHttp2Session) {
    this.#session = session;
    const start = performance.now();
    session.once('connect', () => session.destroyed || session.setLocalWindowSize(BUDGET_BYTES));
    session.once('localSettings', () => (this.#roundTripMs = performance.now() - start));
  }

  /** Call it before a stream is opened, so that the server learns of a narrower window before it can answer. */
  makeRoom(): void {
    this.#resize(this.#widestUpTo(this.#windowBytes, 1));
  }

  /** Counts `stream` until it closes. Gives the function to call with the size of each chunk that its reader takes. */
  add(stream: ClientHttp2Stream): (bytes: number) => void {
    this.#streams.add(stream);
    stream.once('close', () => this.#streams.delete(stream));
    let taken = 0;
    let since = 0;
    return (bytes) => {
      if (taken === 0) since = performance.now();
      // The server is given new credit each time that half a window has been taken.
      if ((taken += bytes) < this.#windowBytes / 2) return;
      taken = 0;
      this.#widen(performance.now() - since <= this.#roundTripMs ? MAX_WINDOW_BYTES : USUAL_WINDOW_BYTES);
    };
  }

  /** Goes straight to the wanted size, since each doubling on the way would cost a round trip. */
  #widen(wantedBytes: number): void {
    if (wantedBytes <= this.#windowBytes || this.#session.destroyed || this.#session.pendingSettingsAck) return;
    const since = performance.now() - 60_000;
    const changesLeft = MAX_CHANGES_A_MINUTE - this.#changeTimes.filter((time) => time > since).length;
    // Narrowing cannot wait, so a change is kept in hand for each halving back to the least window.
    const affordableBytes = MIN_WINDOW_BYTES * 2 ** (changesLeft - 1);
    this.#resize(Math.max(this.#windowBytes, this.#widestUpTo(Math.min(wantedBytes, affordableBytes), 0)));
  }

  /** The widest window under which all streams, and `newcomers` more, could stall and stay within the budget. */
  #widestUpTo(bytes: number, newcomers: number): number {
    for (; bytes > MIN_WINDOW_BYTES; bytes /= 2) {
      let total = newcomers * bytes;
      // A stream that stalled under a wider window keeps what it got.
      for (const stream of this.#streams) total += Math.max(bytes, stream.readableLength);
      if (total <= BUDGET_BYTES) break;
    }
    return bytes;
  }

  #resize(bytes: number): void {
    if (bytes === this.#windowBytes) return;
    this.#windowBytes = bytes;
    this.#changeTimes = [...this.#changeTimes, performance.now()].slice(-MAX_CHANGES_A_MINUTE);
    this.#session.settings({ initialWindowSize: bytes });
  }
}
