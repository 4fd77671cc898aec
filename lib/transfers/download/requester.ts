import { readExtras } from '../../engine/call-options.js';
import { Engine, type Front } from '../../engine/engine.js';
import { Stack } from '../../engine/layers/stack.js';
import type { Settings } from '../../engine/options.js';
import { Planner } from '../../engine/planner.js';
import { QHttpError } from '../../message/errors.js';
import { parseUrl } from '../../message/target.js';
import { FileCall, type FileRequest, type FileResponse } from './file-call.js';
import type { LoginQuestions } from '../login-questions.js';
import { ItemCookies } from './item-cookies.js';
import type { ManagerSettings } from './options.js';

/** Room for the planners of a few more origins than are in use at once. */
const SPARE_PLANNERS = 8;

/** An engine whose items keep their own cookies, unless it is given a jar for all. */
class DownloadEngine extends Engine {
  override readonly stack: Stack;
  readonly cookies = new ItemCookies();

  constructor(settings: Settings, front: Front | null) {
    super(settings, front);
    const { send } = this.transport;
    this.stack = new Stack(settings, settings.cookieJar ? send : this.cookies.wrap(send));
  }
}

/** Runs all of a manager's requests on one engine, so that they share its connections, cookies and proxy login. */
export class Requester {
  readonly #engine: DownloadEngine;
  readonly #questions: LoginQuestions;
  readonly #ownsConnections: boolean;
  readonly #maxPlanners: number;
  /** Kept so that a login which has been asked for goes up front the next time. The one used last comes last. */
  readonly #planners = new Map<string, Planner>();

  constructor({ engine, sharesConnections, concurrency, segments }: ManagerSettings, questions: LoginQuestions) {
    this.#engine = new DownloadEngine(engine, sharesConnections ? null : { concurrency: concurrency * segments });
    this.#questions = questions;
    this.#ownsConnections = !sharesConnections;
    this.#maxPlanners = concurrency + SPARE_PLANNERS;
  }

  /** Resolves at the response's header. A status of 400 or more rejects. */
  async send(request: FileRequest): Promise<FileResponse> {
    const { id, method, url, home, headers } = request;
    const extras = readExtras({ headers }, null, this.#engine.settings.call);
    const plan = this.#plannerFor(home, url).plan(id, { method, target: parseUrl(url), extras });
    if (plan instanceof QHttpError) throw plan;
    return new FileCall(this.#engine, plan, request, this.#questions).start();
  }

  /** An item's run has ended. */
  forget(id: number): void {
    this.#engine.cookies.forget(id);
  }

  close(): void {
    if (this.#ownsConnections) this.#engine.transport.closeAll();
  }

  #plannerFor(home: URL, url: URL): Planner {
    const planners = this.#planners;
    // A planner remembers the login in a URL, which another download must not inherit.
    const key = `${home.origin} ${url.username}:${url.password}@${url.origin}`;
    const planner = planners.get(key) ?? this.#newPlanner(home);
    planners.delete(key);
    planners.set(key, planner);
    if (planners.size > this.#maxPlanners) planners.delete(planners.keys().next().value as string);
    return planner;
  }

  #newPlanner(home: URL): Planner {
    const planner = new Planner(this.#engine.settings);
    // The first set host stays the home of all secrets. Left set, it would cost the other origins their connections.
    planner.setHost(parseUrl(home.origin));
    planner.setHost(null);
    return planner;
  }
}
