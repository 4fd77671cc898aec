import { QHttpError } from '../../message/errors.js';
import { checkResendable, prepared, type Request } from '../../message/request.js';
import type { Response } from '../../transport/seam.js';
import { refuse } from '../../utils/check.js';
import { sendApart } from '../layers/apart.js';
import type { Layer, LayerCall, Send } from '../layers/layer.js';
import { ShownRequest } from './request.js';
import { middlewareFailure, ShownResponse } from './response.js';
import type { Middleware, MiddlewareRequest } from './types.js';

/** Runs the user's middleware around all the other layers. */
export const runMiddleware = (use: readonly Middleware[]): Layer => ({
  wrap: (next) => (request, call) => new Passage(use, next, request, call).run(),
  foresee: () => null,
});

/** One call's way through its middleware. */
class Passage {
  readonly #shown: ShownRequest;
  readonly #responses: ShownResponse[] = [];
  #sends = 0;
  /** Whether the first request, which runs on the call's own clocks, has yet to get its header. */
  #isFirstPending = false;
  #isOver = false;

  constructor(
    readonly use: readonly Middleware[],
    readonly next: Send,
    readonly request: Request,
    readonly call: LayerCall,
  ) {
    this.#shown = new ShownRequest(request, call);
  }

  async run(): Promise<Response> {
    const { call, request } = this;
    let returned: ShownResponse | undefined;
    try {
      const response = await call.runHook(() => this.#pass(0, this.#shown));
      const answer = response.toWire();
      returned = response;
      return answer;
    } catch (thrown) {
      // An error of another call has that call's id and fault, which must not be taken for this one's.
      throw thrown instanceof QHttpError && (thrown.id || call.id) === call.id
        ? thrown
        : middlewareFailure(request, thrown);
    } finally {
      this.#isOver = true;
      for (const response of this.#responses) if (response !== returned) response.release();
      if (this.#isFirstPending) call.onClose(() => call.stopSending());
    }
  }

  #pass(index: number, request: MiddlewareRequest): Promise<ShownResponse> {
    try {
      if (typeof request !== 'object' || !request)
        refuse("next()'s argument", 'the request, as in next(request)', request);
      if (index === this.use.length) return this.#send(request);
      let inner: Promise<ShownResponse> | undefined;
      const given = this.use[index](request, (changed) => (inner = this.#pass(index + 1, changed)));
      return inner && given === inner ? inner : Promise.resolve(given).then(this.#take);
    } catch (thrown) {
      return Promise.reject(thrown as Error);
    }
  }

  readonly #take = (given: unknown): ShownResponse =>
    given instanceof ShownResponse ? given : this.#note(ShownResponse.from(given, this.request, this.call));

  async #send(given: MiddlewareRequest): Promise<ShownResponse> {
    const { call, next } = this;
    if (call.error) throw call.error;
    if (this.#isOver) throw new TypeError('A middleware has called next() after its call was answered');
    let request = this.#shown.toWire(given);
    checkResendable(request, 'a middleware', {});
    call.userContext = given.context;
    if (this.#sends++ > 0) return this.#note(new ShownResponse(await sendApart('bound', next, request, call), call));
    this.#isFirstPending = true;
    try {
      if (request.body !== this.request.body) request = await prepared(request);
      return this.#note(new ShownResponse(await next(request, call), call));
    } finally {
      this.#isFirstPending = false;
    }
  }

  #note(response: ShownResponse): ShownResponse {
    if (this.#isOver) response.release();
    else this.#responses.push(response);
    return response;
  }
}
