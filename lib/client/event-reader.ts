import type { EventSourceMessage, EventSourceParser } from 'eventsource-parser';
import { loadPackage } from '../utils/packages.js';
import { type Lines, MAX_VALUE_BYTES } from './lines.js';

/** A timer that is set for longer fires at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** In characters, each of which is three bytes at most. */
const SURELY_FITS = MAX_VALUE_BYTES / 3;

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
  /** Since the last `reset`. */
  hasGivenEvent = false;
  readonly #firstId: string;
  readonly #parser: EventSourceParser;
  #parsed: EventSourceMessage | null = null;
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

  /** The events that end in `text`, which is the next step of `lines`. */
  *eventsIn(text: string, lines: Lines): Generator<ServerSentEvent> {
    for (let at = 0; at < text.length;) {
      const blank = text[at] === '\n' ? at : text.indexOf('\n\n', at) + 1 || text.length;
      const block = text.slice(at, blank + 1);
      // Most events are all there and small, and need no look at each line.
      const isPlain = this.#bytes === 0 && blank < text.length && block.length <= SURELY_FITS;
      const event = (isPlain && this.#parse(block)) || this.#readLines(block, lines);
      at = blank + 1;
      if (!event) continue;
      lines.checkAborted();
      this.hasGivenEvent = true;
      yield event;
    }
  }

  /** Whether an event is lost if the stream ends now, with `rest` after its last line end. */
  isInsideEvent(rest: string): boolean {
    return this.#hasData || (rest !== '' && !rest.startsWith(':'));
  }

  /** Forgets the event that has begun, and its id. */
  reset(): void {
    this.#parser.reset();
    this.hasGivenEvent = false;
    this.#bytes = 0;
    this.#hasData = false;
  }

  /** `block` is an event's lines, or some of them. Only its last can be blank. */
  #readLines(block: string, lines: Lines): ServerSentEvent | null {
    for (const line of block.slice(0, -1).split('\n')) {
      if (line === '') return this.#dispatch();
      // Comments keep a connection alive, and any number may come between two events.
      if (line.startsWith(':')) continue;
      this.#bytes += Buffer.byteLength(line);
      if (this.#bytes > MAX_VALUE_BYTES) throw lines.tooLarge('an event');
      this.#hasData ||= line.startsWith('data:') || line === 'data';
      this.#parser.feed(`${line}\n`);
    }
    return null;
  }

  #dispatch(): ServerSentEvent | null {
    const hasData = this.#hasData;
    this.#bytes = 0;
    this.#hasData = false;
    // An id counts even in a block with no data, and the parser tells only of blocks that have some.
    const event = this.#parse(hasData ? '\n' : 'data\n\n');
    return hasData ? event : null;
  }

  /** `text` ends with a blank line. */
  #parse(text: string): ServerSentEvent | null {
    this.#parser.feed(text);
    if (!this.#parsed) return null;
    const { event = 'message', data, id } = this.#parsed;
    this.#parsed = null;
    this.lastId = id ?? this.lastId;
    return { event, data, id: this.lastId ?? this.#firstId };
  }
}
