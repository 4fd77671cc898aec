import { QHttpError } from '../../message/errors.js';
import { untilAborted } from '../../utils/abort-watch.js';
import { toUrl } from '../options.js';
import { type Job, sendFor } from './job.js';

/** WebDAV's answer to a request below a collection that is missing. */
const CONFLICT = 409;
/** What a PUT gets in its place: 403 from older Apache, 404 from rclone and Nextcloud, 500 from nginx. */
const MAYBE_MISSING = [CONFLICT, 403, 404, 500];
/** The answer to a MKCOL of what is there. */
const NOT_ALLOWED = 405;
/** nginx takes a whole body before it finds the collection missing, so from this size on a MKCOL goes first. */
const LARGE_BYTES = 2 ** 20;
/** A folder's files are sent one after another, so only the last few collections are asked for again. */
const MOST_KEPT = 10_000;

interface Making {
  /** The error that the server's answer stands for, or `null` if it made the collection. */
  failure: Promise<QHttpError | null>;
  /** When its answer came, by the count in `Collections.#time`. */
  endedAt: number;
}

/** Makes the WebDAV collections that a list's files need, each once however many files wait for it. */
export class Collections {
  readonly #byUrl = new Map<string, Making>();
  /** The origins that have made one. Any other may not know WebDAV, and is spared a MKCOL for each folder. */
  readonly #makers = new Set<string>();
  /** Counts the answers to MKCOL, to tell whether one is news to a request that has failed. */
  #time = 0;

  /** Calls `put`, and once more if the collection of `url` was missing. */
  async around<T>(job: Job, url: URL, put: () => Promise<T>): Promise<T> {
    if (job.source.size >= LARGE_BYTES || this.#makers.has(url.origin)) {
      // A server that knows only PUT may do anything with this. Any real trouble shows again in the PUT.
      await this.#make(job, parentOf(url), 0).catch(() => {});
    }
    const startedAt = this.#time;
    try {
      return await put();
    } catch (error) {
      if (!isAnswer(error) || !MAYBE_MISSING.includes(error.status)) throw error;
      const failure = await this.#make(job, parentOf(url), startedAt);
      if (failure && error.status !== CONFLICT) throw error;
      // After a 405, another program may just have made it.
      if (failure && failure.status !== NOT_ALLOWED) throw failure;
      return put();
    }
  }

  /** An earlier MKCOL serves if it had not ended by the time `since`; otherwise the collection has gone missing again. */
  async #make(job: Job, url: URL | null, since: number): Promise<QHttpError | null> {
    if (!url) return null;
    for (let known; (known = this.#byUrl.get(url.href)) && known.endedAt > since;) {
      try {
        return await untilAborted(known.failure, job.signal);
      } catch {
        // The item that sent it was stopped or lost its connection, which must not fail this one.
        job.signal.throwIfAborted();
      }
    }
    const making: Making = { failure: this.#makeWithParents(job, url), endedAt: Infinity };
    this.#byUrl.delete(url.href);
    if (this.#byUrl.set(url.href, making).size > MOST_KEPT) this.#byUrl.delete(this.#byUrl.keys().next().value!);
    try {
      const failure = await making.failure;
      making.endedAt = ++this.#time;
      return failure;
    } catch (error) {
      making.endedAt = 0;
      throw error;
    }
  }

  async #makeWithParents(job: Job, url: URL): Promise<QHttpError | null> {
    const startedAt = this.#time;
    const failure = await this.#send(job, url);
    if (failure?.status !== CONFLICT) return failure;
    const above = await this.#make(job, parentOf(url), startedAt);
    return above && above.status !== NOT_ALLOWED ? above : this.#send(job, url);
  }

  async #send({ run, item, signal }: Job, url: URL): Promise<QHttpError | null> {
    try {
      await sendFor(run.client, item, { method: 'MKCOL', url }, signal);
      this.#makers.add(url.origin);
      return null;
    } catch (error) {
      if (!isAnswer(error)) throw error;
      // A busy server is asked again. A 500 is also how some say that they do not know the method.
      if (error.status !== 500 && run.settings.retry.statusCodes.includes(error.status)) throw error;
      return error;
    }
  }
}

function isAnswer(error: unknown): error is QHttpError & { status: number } {
  return error instanceof QHttpError && error.code === 'HttpStatus' && error.status !== undefined;
}

/** With the query of `url`, which may be what lets it in. `null` for the server's root, which is always there. */
function parentOf(url: URL): URL | null {
  if (url.pathname.slice(0, -1).lastIndexOf('/') < 1) return null;
  return toUrl(
    'url',
    url.href.replace(/^[^?]*/, (start) => start.slice(0, start.slice(0, -1).lastIndexOf('/') + 1)),
  );
}
