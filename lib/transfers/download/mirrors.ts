import { backoffMs, retryAfterMs } from '../../engine/backoff.js';
import { QHttpError } from '../../message/errors.js';
import { isAtLeast } from '../../message/fault.js';
import { messageOf } from '../../message/redact.js';
import { downloadError, isWrongFile } from './errors.js';
import { type ItemSpec, type RetryPolicy, toUrl } from './options.js';

/** What storage services say to a signature that has run out. */
const EXPIRED_STATUSES = [403, 410];

export interface Mirror {
  readonly source: URL | (() => unknown);
  /** Cleared when its ranges turn out not to fit together. */
  maySplit: boolean;
  /** How often a request was repeated in silence since it last answered. */
  resends: number;
  error: QHttpError | null;
}

/** Decides where the next attempt goes, after how long, and when to give up. Does no I/O. */
export class Mirrors {
  readonly #all: Mirror[];
  readonly #policy: RetryPolicy;
  readonly #canJoinMirrors: boolean;
  /** Those not yet tried in this round; the first is the current one. */
  #round: Mirror[];
  #nextRound: Mirror[] = [];
  #retries = 0;
  #askedDelayMs = 0;
  #mostDone: number;
  #setbacks = 0;

  /** `done` is the size of the partial file, and `isPreferred` picks the mirror that it came from. */
  constructor({ source, checksum }: ItemSpec, policy: RetryPolicy, done: number, isPreferred: (url: URL) => boolean) {
    const sources = typeof source === 'function' ? [source] : source;
    this.#all = sources.map((each) => ({ source: each, maySplit: true, resends: 0, error: null }));
    this.#policy = policy;
    this.#canJoinMirrors = checksum !== null;
    this.#mostDone = done;
    const first = checksum ? undefined : this.#all.find(({ source }) => source instanceof URL && isPreferred(source));
    this.#round = first ? [first, ...this.#all.filter((mirror) => mirror !== first)] : [...this.#all];
  }

  get current(): Mirror {
    return this.#round[0];
  }

  /** The waits since the file last grew. */
  get retries(): number {
    return this.#retries;
  }

  async currentUrl(): Promise<URL> {
    const { source } = this.current;
    if (source instanceof URL) return source;
    try {
      return toUrl('What it gives', await source());
    } catch (cause) {
      const known = cause instanceof QHttpError ? cause : null;
      // A body that the function fetched is not this download's, and must not be taken for a wrong file.
      const fault = known?.fault.phase === 'body' ? { ...known.fault, phase: 'setup' as const } : known?.fault;
      const details = { cause, fault, status: known?.status, response: known?.response };
      throw downloadError(
        known?.code ?? 'UnknownError',
        null,
        `the source function failed: ${messageOf(cause)}`,
        details,
      );
    }
  }

  /** Takes note of a failed attempt that left `done` bytes. Gives the wait before the next, or throws if none is left. */
  failed(error: QHttpError, done: number): number {
    const mirror = this.#round.shift()!;
    mirror.error = error;
    const hasGrown = this.#noteSize(done);
    const askedMs = this.#delayAskedFor(error);
    if (this.#mayPass(error, mirror) && askedMs <= this.#policy.maxDelayMs) {
      // Without a checksum, another mirror would have to start from nothing.
      if (hasGrown && !this.#canJoinMirrors && this.#policy.limit > 0) {
        this.#round.unshift(mirror);
        return Math.max(askedMs, backoffMs(++this.#retries, this.#policy.maxDelayMs));
      }
      this.#nextRound.push(mirror);
      this.#askedDelayMs = Math.max(this.#askedDelayMs, askedMs);
    }
    if (this.#round.length > 0) return 0;
    if (this.#nextRound.length === 0 || ++this.#retries > this.#policy.limit) throw this.#summarise(error);

    const delayMs = Math.max(this.#askedDelayMs, backoffMs(this.#retries, this.#policy.maxDelayMs));
    [this.#round, this.#nextRound, this.#askedDelayMs] = [this.#nextRound, [], 0];
    return delayMs;
  }

  #noteSize(done: number): boolean {
    const hasGrown = done > this.#mostDone;
    if (hasGrown) this.#retries = 0;
    // After a restart from 0, growth is measured anew; but only so often, or a file could grow and restart for ever.
    if (hasGrown || (done < this.#mostDone && this.#setbacks++ < this.#policy.limit)) this.#mostDone = done;
    return hasGrown;
  }

  #mayPass({ code, status, fault }: QHttpError, { source }: Mirror): boolean {
    const isRefusal = status !== undefined && (code === 'HttpStatus' || fault.phase === 'tunnel');
    if (!isRefusal) return isAtLeast(fault, 'doubtful');
    return this.#policy.statusCodes.includes(status) || (!(source instanceof URL) && EXPIRED_STATUSES.includes(status));
  }

  #delayAskedFor({ response }: QHttpError): number {
    return (response && retryAfterMs(response.header.value('retry-after'), response.header.value('date'))) ?? 0;
  }

  #summarise(last: QHttpError): QHttpError {
    if (this.#all.length === 1) return last;
    const errors = this.#all.flatMap(({ error }) => error ?? []);
    // That a mirror had the wrong file matters more than that another was down.
    const chief = errors.findLast(isWrongFile) ?? last;
    const message = `All ${errors.length} mirrors failed. ${errors.map((error) => error.message).join('. ')}`;
    const { code, url, status, response, fault } = chief;
    return new QHttpError(code, message, { url, status, response, fault, cause: chief });
  }
}
