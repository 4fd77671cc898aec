import { readExtras } from '../../engine/call-options.js';
import { Collector } from '../../engine/collector.js';
import { Engine } from '../../engine/engine.js';
import type { Observer } from '../../engine/observer.js';
import { Planner } from '../../engine/planner.js';
import { SWITCHES } from '../../engine/switches.js';
import type { Body } from '../../message/body.js';
import { QHttpError } from '../../message/errors.js';
import { fieldsForOtherOrigin } from '../../message/fields.js';
import { failure, urlOf } from '../../message/request.js';
import { type QHttpResult, toResult } from '../../message/result.js';
import { parseUrl } from '../../message/target.js';
import { unwatchAbort, watchAbort } from '../../utils/abort-watch.js';
import type { LoginQuestions } from '../login-questions.js';
import type { HeaderPairs, ListSettings } from '../options.js';
import type { Item } from './item.js';

const MAX_PLANNERS = 64;

/** The home of an S3 upload, whose signed parts get no secrets. The name is reserved, and is never contacted. */
const NOWHERE = new URL('https://nowhere.invalid');

export interface UploadRequest {
  method: string;
  url: URL;
  /** The protocol's own, which go to any origin. */
  headers?: HeaderPairs;
  body?: Body;
  /** After these a POST is sent again as it is. After any other redirect it is taken to have arrived. */
  keepsPostOn?: number[];
  /** Counts the silent repeats of all tries, or each retry would bring its own. */
  tally?: { resends: number };
  /** The connection has taken this much of the body. It counts from 0 if the body is sent again. */
  onSent?(done: number): void;
}

/** Runs all of a manager's requests on one engine. */
export class Sender {
  readonly #engine: Engine;
  readonly #questions: LoginQuestions;
  readonly #ownsConnections: boolean;
  /** Kept so that a login which has been asked for goes up front the next time, and spares a body's second trip. */
  readonly #planners = new Map<string, Planner>();

  constructor({ engine, sharesConnections, concurrency, segments }: ListSettings, questions: LoginQuestions) {
    this.#engine = new Engine(engine, sharesConnections ? null : { concurrency: concurrency * segments });
    this.#questions = questions;
    this.#ownsConnections = !sharesConnections;
  }

  /** Gives a 2xx answer, whole. */
  send(item: Item, request: UploadRequest, signal: AbortSignal): Promise<QHttpResult> {
    const { method, url, body = null, keepsPostOn, tally } = request;
    const engine = this.#engine;
    const home = item.home ?? NOWHERE;
    const isHome = url.origin === home.origin;
    // The file's type and conditions go where the whole file goes, as they do after a redirect.
    const isWholeFile = item.spec.way.protocol === 'plain';
    const own = item.spec.headers.filter(
      ([name]) => isHome || fieldsForOtherOrigin([name, ''], isWholeFile).length > 0,
    );
    const names = new Set(request.headers?.map(([name]) => name.toLowerCase()));
    const headers = [...own.filter(([name]) => !names.has(name.toLowerCase())), ...(request.headers ?? [])];
    const options = { headers, [SWITCHES]: { keepsPostOn } };
    const extras = { ...readExtras(options, null, engine.settings.call), body };
    return new Promise<QHttpResult>((resolve, reject) => {
      signal.throwIfAborted();
      const plan = this.#plannerFor(home, url).plan(item.id, { method, target: parseUrl(url), extras });
      if (plan instanceof QHttpError) throw plan;
      const answer = new Collector(engine.settings.maxBufferSize);
      const observer: Observer = {
        sent: (done, total) => total > 0 && request.onSent?.(done),
        askLogin: (...question) => this.#questions.askLogin(...question),
        askProxyLogin: (...question) => this.#questions.askProxyLogin(...question),
        data: (chunk) => answer.add(chunk, call),
        succeeded({ request: last, header, status }) {
          const response = toResult(item.id, urlOf(last), header, answer.take());
          if (status < 300) resolve(response);
          else reject(failure('HttpStatus', last, `the server answered ${status} and took no file`, { response }));
        },
        failed(error) {
          if (tally) tally.resends = call.resends;
          reject(error);
        },
      };
      const call = engine.call(plan, observer, item.context);
      call.resends = tally?.resends ?? 0;
      watchAbort(signal, request, () => call.failWith('Aborted', 'the request was cancelled'));
      call.start();
    }).finally(() => unwatchAbort(signal, request));
  }

  close(): void {
    if (this.#ownsConnections) this.#engine.transport.closeAll();
  }

  #plannerFor(home: URL, url: URL): Planner {
    // A planner remembers the login in a URL, which another upload must not inherit.
    const key = [home, url].map(({ username, password, origin }) => `${username}:${password}@${origin}`).join();
    let planner = this.#planners.get(key);
    if (planner) return planner;
    if (this.#planners.size >= MAX_PLANNERS) this.#planners.clear();
    this.#planners.set(key, (planner = new Planner(this.#engine.settings)));
    // The first set host stays the home of all secrets, its own login too. Left set, it would be the only origin.
    planner.setHost(parseUrl(home));
    planner.setHost(null);
    return planner;
  }
}
