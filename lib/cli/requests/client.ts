import type { CachePolicy } from '../../engine/cache/options.js';
import type { QHttpCommandOptions } from '../../engine/call-options.js';
import type { Layer } from '../../engine/layers/layer.js';
import { QHttpRequestHeader } from '../../message/request-header.js';
import { QHttp } from '../../queue/qhttp.js';
import type { QHttpSignals } from '../../queue/signals.js';
import { checkScheme, type Connection, isHarmless } from '../connection/connection.js';
import type { Trace } from '../terminal/trace.js';
import type { RequestFlags } from './flags.js';
import { followsRedirects } from './verdict.js';
import type { WireLog } from './wire-log.js';

type Progress = 'dataSendProgress' | 'dataReadProgress';
type Signal = 'requestStarted' | 'stateChanged' | 'redirected' | 'responseHeaderReceived' | Progress;

/** Hears the signals of one command. */
export type Listener = { readonly log: WireLog } & { [Name in Signal]: (...args: QHttpSignals[Name]) => void };

/** A `QHttp` that is set up as the flags ask, and gives each command's signals to its own listener. */
export class RequestClient {
  readonly #http: QHttp;
  readonly #listeners = new Map<number, Listener>();

  constructor(
    { flags, trace }: { flags: RequestFlags; trace: Trace },
    { options, profile, expectContinue }: Connection,
    concurrency: number,
  ) {
    const logging: Layer = {
      ...profile.wireLayer,
      wrap: (inner) => {
        const next = profile.wireLayer?.wrap(inner) ?? inner;
        return (request, call) => this.#listeners.get(call.id)?.log.record(request, call, next) ?? next(request, call);
      },
    };
    const redirects = {
      keepsPostOn: ([301, 302, 303] as const).filter((status) => flags.has(`post${status}`)),
      forwardsField:
        profile.call.redirects.forwardsField ?? (flags.lastOf('time-cond', 'etag-compare') ? isHarmless : undefined),
    };
    const statuses = { failsOnChallenge: false, skipsErrorBody: true };
    const caching: CachePolicy = {
      validatesFirst: true,
      onAnswer: (response, call) => {
        checkScheme(flags, response.request);
        trace.answeredFromCache(response.header);
        this.#listeners.get(call.id)?.log.recordCached(response, call);
      },
    };
    const paths = { keepsDotSegments: flags.has('path-as-is') };
    const settings = {
      ...options,
      concurrency,
      expectContinue,
      // The command decides what a failure means for the rest.
      continueOnError: true,
      // As curl does, wait for as long as it takes.
      idleTimeout: 0,
      followRedirects: followsRedirects(flags) && options.followRedirects,
      decompress: flags.has('compressed'),
      cache: flags.has('cache') && { directory: flags.get('cache') },
    };
    const http = (this.#http = new QHttp(settings, profile.with({ redirects, statuses, caching, paths }, logging)));

    const current = (): Listener | undefined => this.#listeners.get(http.currentId());
    http.on('requestStarted', (id) => current()?.requestStarted(id));
    http.on('stateChanged', (state) => current()?.stateChanged(state));
    http.on('redirected', (url, header) => current()?.redirected(url, header));
    http.on('responseHeaderReceived', (header) => current()?.responseHeaderReceived(header));
    http.on('dataSendProgress', (done, total) => current()?.dataSendProgress(done, total));
    http.on('dataReadProgress', (done, total) => current()?.dataReadProgress(done, total));
  }

  /** Queues a request, and rejects with its error. */
  send(method: string, url: string, options: QHttpCommandOptions, listener: Listener): Promise<unknown> {
    const id = this.#http.request(new QHttpRequestHeader(method, url), options);
    this.#listeners.set(id, listener);
    return this.#http.wait(id).finally(() => this.#listeners.delete(id));
  }

  destroy(): void {
    this.#http.removeAllListeners().destroy();
  }
}
