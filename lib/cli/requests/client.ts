import { connect } from 'node:net';
import type { QHttpCommandOptions } from '../../engine/call-options.js';
import type { Layer } from '../../engine/layers/layer.js';
import { QT } from '../../engine/profile.js';
import { QHttpRequestHeader } from '../../message/request-header.js';
import type { QHttpResponseHeader } from '../../message/response-header.js';
import { QHttp } from '../../queue/qhttp.js';
import { type Connection, isHarmless } from '../connection/connection.js';
import { expectsContinue } from '../connection/headers.js';
import type { RequestFlags } from './flags.js';
import { followsRedirects } from './verdict.js';
import type { WireLog } from './wire-log.js';

const STATES = ['Unconnected', 'HostLookup', 'Connecting', 'Sending', 'Reading', 'Connected', 'Closing'];

/** Hears the signals of one command. */
export interface Listener {
  readonly log: WireLog;
  onStarted(): void;
  onState(state: string): void;
  onRedirect(url: string, header: QHttpResponseHeader): void;
  onAnswer(header: QHttpResponseHeader): void;
  onSent(done: number, total: number): void;
  onRead(done: number, total: number): void;
}

/** A `QHttp` that is set up as the flags ask, and gives each command's signals to its own listener. */
export class RequestClient {
  readonly #http: QHttp;
  readonly #listeners = new Map<number, Listener>();

  constructor(flags: RequestFlags, connection: Connection, concurrency: number) {
    const { options, headers, policies, wireLayer: shared } = connection;
    const wireLayer: Layer = {
      ...shared,
      wrap: (inner) => {
        const next = shared.wrap(inner);
        return (request, call) => this.#listeners.get(call.id)?.log.record(request, call, next) ?? next(request, call);
      },
    };
    const keepsPostOn = ([301, 302, 303] as const).filter((status) => flags.has(`post${status}`));
    const forwardsField = policies.redirects.forwardsField ?? (flags.has('time-cond') ? isHarmless : undefined);
    const redirects = { ...policies.redirects, keepsPostOn, forwardsField };
    const profile = QT.with(
      { ...policies, redirects, statuses: { failsOnChallenge: false, skipsErrorBody: true } },
      wireLayer,
    );
    const socketPath = flags.get('unix-socket');
    const http = (this.#http = new QHttp(
      {
        ...options,
        ...(socketPath && { proxy: null }),
        concurrency,
        expectContinue: expectsContinue(headers),
        // The command decides what a failure means for the rest.
        continueOnError: true,
        // As curl does, wait for as long as it takes.
        idleTimeout: 0,
        followRedirects: followsRedirects(flags) && options.followRedirects,
        decompress: flags.has('compressed'),
      },
      profile,
    ));
    if (socketPath) http.setSocket(() => connect(socketPath));

    const current = (): Listener | undefined => this.#listeners.get(http.currentId());
    http.on('requestStarted', () => current()?.onStarted());
    http.on('stateChanged', (state) => current()?.onState(STATES[state]));
    http.on('redirected', (url, header) => current()?.onRedirect(url, header));
    http.on('responseHeaderReceived', (header) => current()?.onAnswer(header));
    http.on('dataSendProgress', (done, total) => current()?.onSent(done, total));
    http.on('dataReadProgress', (done, total) => current()?.onRead(done, total));
  }

  /** Queues a request. `ended` rejects with its error. */
  send(
    method: string,
    url: URL,
    options: QHttpCommandOptions,
    listener: Listener,
  ): { ended: Promise<unknown>; cancel(): void } {
    const http = this.#http;
    const id = http.request(new QHttpRequestHeader(method, url.href), options);
    this.#listeners.set(id, listener);
    return { ended: http.wait(id).finally(() => this.#listeners.delete(id)), cancel: () => void http.cancel(id) };
  }

  destroy(): void {
    this.#http.removeAllListeners().destroy();
  }
}
