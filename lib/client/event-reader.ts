import type { EventSourceMessage, EventSourceParser } from 'eventsource-parser';
import { loadPackage } from '../utils/packages.js';
import { type Lines, MAX_VALUE_BYTES } from './lines.js';

/** A timer that is set for longer fires at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** One server-sent event. */
export interface ServerSentEvent {
  /** `'message'` unless the server names another. */
  readonly event: string;
  readonly data: string;
  /** The last id that the server has set, in this event or before; `''` if there is none. */
  readonly id: string;
}

/** Makes events of lines, by the HTML standard's "Interpreting an event stream", and keeps what outlasts a connection. */
export class EventReader {
  /** `null` until the server sets one. */
  lastId: string | null = null;
  /** The server's `retry:`, if it has sent one. */
  reconnectMs: number | null = null;
  readonly #firstId: string;
  readonly #parser: EventSourceParser;
  #parsed: EventSourceMessage = { data: '' };
  /** Of the event that has begun. */
  #bytes = 0;
  #hasData = false;

  /** `firstId` is the one that the caller resumes from. */
  constructor(firstId: string) {
    this.#firstId = firstId;
    this.#parser = loadPackage('eventsource-parser').createParser({
      onEvent: (message) => (this.#parsed = message),
      onRetry: (ms) => (this.reconnectMs = Math.min(ms, LONGEST_TIMER_MS)),
    });
  }

  /** Gives the event that `line`, one of `lines`, ends. */
  read(line: string, lines: Lines): ServerSentEvent | null {
    if (line === '') return this.#dispatch();
    // Comments keep a connection alive, and any number may come between two events.
    if (line.startsWith(':')) return null;
    this.#bytes += Buffer.byteLength(line);
    if (this.#bytes > MAX_VALUE_BYTES) throw lines.tooLarge('an event');
    this.#hasData ||= line.startsWith('data:') || line === 'data';
    this.#parser.feed(`${line}\n`);
    return null;
  }

  /** Whether an event is lost if the stream ends now, with `rest` after its last line end. */
  isInsideEvent(rest: string): boolean {
    return this.#hasData || (rest !== '' && !rest.startsWith(':'));
  }

  /** Forgets the event that has begun, and its id. */
  reset(): void {
    this.#parser.reset();
    this.#bytes = 0;
    this.#hasData = false;
  }

  #dispatch(): ServerSentEvent | null {
    const hasData = this.#hasData;
    this.#bytes = 0;
    this.#hasData = false;
    // An id counts even in a block with no data, and the parser tells only of blocks that have some.
    this.#parser.feed(hasData ? '\n' : 'data\n\n');
    const { event = 'message', data, id } = this.#parsed;
    this.lastId = id ?? this.lastId;
    return hasData ? { event, data, id: this.lastId ?? this.#firstId } : null;
  }
}
