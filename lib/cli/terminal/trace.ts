import { safeUrl } from '../../message/redact.js';
import type { QHttpHeader } from '../../message/header.js';
import type { QHttpResponseHeader } from '../../message/response-header.js';
import { Throttle } from '../../utils/throttle.js';
import type { RequestFlags } from '../requests/flags.js';
import type { Messages } from './io.js';
import { decodeBytes, printableJson } from './printable.js';

/** For `-v`: a header, with curl's `>` or `<` before each line. */
export function showHeader(messages: Messages, mark: '>' | '<', header: QHttpHeader): void {
  for (const line of header.toString().split('\r\n').slice(0, -1)) messages.say(`${mark} ${decodeBytes(line)}`);
}

export const retryNotice = (attempt: number, delayMs: number, why: string): string =>
  `Retry ${attempt} in ${(delayMs / 1000).toFixed(1)} s, after ${why}`;

/** What `-v` and `--events` show of the requests. Events are fit for a log: no header, login or query. */
export class Trace {
  readonly #messages: Messages;
  readonly #isVerbose: boolean;
  readonly #hasEvents: boolean;
  readonly #progress = new Map<string, object>();
  readonly #throttle = new Throttle(() => {
    for (const fields of this.#progress.values()) this.#messages.say(printableJson(fields));
    this.#progress.clear();
  });

  constructor(flags: RequestFlags, messages: Messages) {
    this.#messages = messages;
    this.#isVerbose = flags.has('verbose');
    this.#hasEvents = flags.has('events');
  }

  event(event: string, fields: object): void {
    if (!this.#hasEvents) return;
    this.#throttle.flush();
    this.#messages.say(printableJson({ event, ...fields }));
  }

  progress(event: string, id: number, done: number, total: number): void {
    if (!this.#hasEvents) return;
    this.#progress.set(event, { event, id, done, total });
    this.#throttle.request();
  }

  /** The headers that come over the network are shown by the connection's wire layer. */
  answeredFromCache(header: QHttpResponseHeader): void {
    if (this.#isVerbose) showHeader(this.#messages, '<', header);
  }

  redirected(id: number, url: string, header: QHttpResponseHeader): void {
    if (this.#isVerbose) this.#messages.say(`* Redirected to ${url}`);
    this.event('redirected', { id, status: header.statusCode(), url: safeUrl(url) });
  }

  retrying(id: number, attempt: number, delayMs: number, message: string): void {
    if (this.#isVerbose) this.#messages.say(`* ${retryNotice(attempt, delayMs, message)}`);
    else if (!this.#hasEvents) this.#messages.warn(retryNotice(attempt, delayMs, message));
    this.event('retrying', { id, attempt, delayMs, message });
  }
}
