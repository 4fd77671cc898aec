import { retryDelay, type RetryPolicy } from '../../engine/judge.js';
import { QHttpError } from '../../message/errors.js';
import { alsoRetrying, expiredStatuses } from '../retry.js';
import { sourceHash } from './disk/sidecar.js';
import { isWrongFile } from './errors.js';
import { ListedEncoding } from './listed-encoding.js';
import type { ItemSpec } from './options.js';
import type { DownloadRun } from './run.js';

export interface Mirror {
  readonly source: URL | (() => unknown);
  /** Cleared when its ranges turn out not to fit together. */
  maySplit: boolean;
  /** Whether it has had its second chance after a file from several responses failed the checksum. */
  isForgiven: boolean;
  /** How often a request was repeated in silence since it last answered. */
  resends: number;
  error: QHttpError | null;
  /** Only for an item of `sync`. */
  readonly encoding: ListedEncoding | null;
}

/** Decides where the next attempt goes, after how long, and when to give up. Does no I/O. */
export class Mirrors {
  readonly #all: Mirror[];
  readonly #policy: RetryPolicy;
  readonly #canJoinMirrors: boolean;
  /** Those not yet tried in this round; the first is the current one. */
  #round: Mirror[];
  /** Those that have failed in this round. */
  #tried: Mirror[] = [];
  #retries = 0;
  #mostDone: number;
  #restarts = 0;

  /** `done` is the size of the partial file, and `earlier` is the hash of the mirror that it came from. */
  constructor(
    { source, checksum, size, placement }: ItemSpec,
    policy: RetryPolicy,
    done: number,
    earlier: string | null,
  ) {
    const sources = typeof source === 'function' ? [source] : source;
    this.#all = sources.map((each) => ({
      source: each,
      maySplit: true,
      isForgiven: false,
      resends: 0,
      error: null,
      encoding: placement ? new ListedEncoding(size!) : null,
    }));
    this.#policy = policy;
    this.#canJoinMirrors = checksum !== null;
    this.#mostDone = done;
    const isEarlier = ({ source }: Mirror): boolean => source instanceof URL && sourceHash(source) === earlier;
    const first = checksum || earlier === null ? undefined : this.#all.find(isEarlier);
    this.#round = first ? [first, ...this.#all.filter((mirror) => mirror !== first)] : [...this.#all];
  }

  get current(): Mirror {
    return this.#round[0];
  }

  /** The retries since the file last grew. */
  get retries(): number {
    return this.#retries;
  }

  /**
   * Takes note of a failed attempt that left `done` bytes. Gives the wait before the next, or throws if none is left or
   * the network is lost.
   */
  failed(failure: QHttpError, done: number, run: DownloadRun): number {
    const { encoding } = this.current;
    const error = encoding ? encoding.failed(failure) : failure;
    if (!error) return 0;
    const mirror = this.#round.shift()!;
    mirror.error = error;
    // Without a checksum, another mirror would have to start from nothing.
    const stayMs = this.#noteSize(done) && !this.#canJoinMirrors ? this.#delayFor(mirror) : null;
    if (stayMs !== null) {
      this.#round.unshift(mirror);
      this.#retries++;
      return stayMs;
    }
    this.#tried.push(mirror);
    if (this.#round.length > 0) return 0;

    const delays = this.#tried.map((each) => this.#delayFor(each));
    const tried = this.#tried.splice(0);
    this.#round = tried.filter((_, index) => delays[index] !== null);
    // Mirrors that can be reached use up their retries first.
    const lost = tried.filter((each) => run.network.isUnreachable(each.error!));
    if (this.#round.every((each) => lost.includes(each)) && run.mustWait(lost.map((each) => each.error!))) {
      this.#round = lost;
      throw error;
    }
    if (this.#round.length === 0) throw this.#summarise(error);
    this.#retries++;
    return Math.max(...delays.map((delayMs) => delayMs ?? 0));
  }

  #noteSize(done: number): boolean {
    const hasGrown = done > this.#mostDone;
    if (hasGrown) this.#retries = 0;
    // After a restart from 0, growth is measured anew; but only so often, or a file could grow and restart for ever.
    if (hasGrown || (done < this.#mostDone && this.#restarts++ < this.#policy.limit)) this.#mostDone = done;
    return hasGrown;
  }

  #delayFor({ source, error }: Mirror): number | null {
    return retryDelay(error!, this.#retries, alsoRetrying(this.#policy, expiredStatuses(source, error!)));
  }

  #summarise(last: QHttpError): QHttpError {
    if (this.#all.length === 1) return last;
    const errors = this.#all.flatMap(({ error }) => error ?? []);
    // That a mirror had the wrong file matters more than that another was down.
    const chief = errors.findLast(isWrongFile) ?? last;
    const sumUp = (parts: string[]): string => `All ${errors.length} mirrors failed. ${parts.join('. ')}`;
    const { code, url, status, response } = chief;
    const fault = { ...chief.fault, problem: sumUp(errors.map((error) => error.fault.problem ?? error.message)) };
    return new QHttpError(code, sumUp(errors.map((error) => error.message)), {
      url,
      status,
      response,
      fault,
      cause: chief,
    });
  }
}
