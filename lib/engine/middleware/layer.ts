import { checkResendable, prepared } from '../../message/request.js';
import type { QueryParts } from '../../message/target.js';
import type { Response } from '../../transport/seam.js';
import { refuse } from '../../utils/check.js';
import { sendApart } from '../layers/apart.js';
import type { Layer, Send } from '../layers/layer.js';
import { ShownRequest } from './request.js';
import { ShownResponse } from './response.js';
import { Stay } from './stay.js';
import type { Middleware, MiddlewareRequest } from './types.js';

/** Runs the user's middleware around all the other layers. `query` is the client's, which stays with its home. */
export const runMiddleware = (use: readonly Middleware[], query: QueryParts | null): Layer => ({
  wrap: (next) => (request, call) => new Passage(use, next, new Stay(request, call), query).run(),
  foresee: () => null,
});

const ignore = (): void => {};

/** One call's way through its middleware. */
class Passage {
  readonly #use: readonly Middleware[];
  readonly #next: Send;
  readonly #stay: Stay;
  readonly #shown: ShownRequest;
  readonly #responses: ShownResponse[] = [];
  /** All that `next` has given to any middleware. */
  readonly #promises: Promise<unknown>[] = [];
  /** The first request runs on the call's own clocks, and any other on those of a fork. */
  #first: 'unsent' | 'pending' | 'settled' = 'unsent';
  /** The latest answer. */
  #answered: Response | null = null;
  #isOver = false;

  constructor(use: readonly Middleware[], next: Send, stay: Stay, query: QueryParts | null) {
    this.#use = use;
    this.#next = next;
    this.#stay = stay;
    this.#shown = new ShownRequest(stay, query);
  }

  run(): Promise<Response> {
    return this.#stay.run(() => this.#pass(0, this.#shown)).then(this.#onReturned, this.#onThrown);
  }

  readonly #onReturned = (given: unknown): Response | Promise<Response> => {
    try {
      const response = this.#take(given);
      const answer = response.toWire();
      this.#end(response);
      return answer;
    } catch (thrown) {
      return this.#onThrown(thrown);
    }
  };

  readonly #onThrown = (thrown: unknown): never => {
    this.#end(null);
    throw this.#stay.toError(thrown);
  };

  #end(returned: ShownResponse | null): void {
    const { call } = this.#stay;
    this.#isOver = true;
    this.#stay.end();
    for (const response of this.#responses) if (response !== returned) response.release();
    if (this.#first === 'pending') call.onClose(() => call.stopSending());
    // A request that nobody waits for fails when the call ends, which must not end the process as an unhandled rejection.
    const isPlain =
      returned && this.#answered && this.#responses.length === 1 && this.#promises.length === this.#use.length;
    if (!isPlain) for (const promise of this.#promises) promise.catch(ignore);
  }

  /** Gives what the middleware at `index` returns, which may be anything. */
  #pass(index: number, request: MiddlewareRequest): Promise<unknown> {
    try {
      if (typeof request !== 'object' || !request)
        refuse("next()'s argument", 'the request, as in next(request)', request);
      if (index === this.#use.length) return this.#send(request);
      let inner: Promise<ShownResponse> | undefined;
      const given = this.#use[index](request, (changed) => {
        this.#promises.push((inner = this.#pass(index + 1, changed) as Promise<ShownResponse>));
        if (this.#isOver) inner.catch(ignore);
        return inner;
      });
      // What `next` gave is checked already, and `run` checks the outermost. Another promise would only slow the call.
      return index === 0 || (inner && given === inner)
        ? Promise.resolve(given)
        : Promise.resolve(given).then(this.#take);
    } catch (thrown) {
      return Promise.reject(thrown as Error);
    }
  }

  readonly #take = (given: unknown): ShownResponse => {
    // One that is made from an answer has that answer's URL, since links in it are relative to that, and its caveats.
    const response = ShownResponse.from(given, this.#answered ?? { request: this.#stay.request }, this.#stay);
    return response === given ? response : this.#keep(response);
  };

  #send(given: MiddlewareRequest): Promise<ShownResponse> {
    const { call } = this.#stay;
    if (call.error) throw call.error;
    if (this.#isOver) throw new TypeError('A middleware has called next() after its call was answered');
    const request = this.#shown.toWire(given);
    const signal = this.#shown.otherSignalOf(given);
    if (request.body?.canSend === false) this.#stay.attempt(() => checkResendable(request, 'a middleware', {}));
    if (signal || this.#first !== 'unsent') {
      const own = { signal, userContext: given.context };
      return sendApart('bound', this.#next, request, call, own).then(this.#note, this.#stay.rethrowAsOwn);
    }
    this.#first = 'pending';
    call.userContext = given.context;
    const isNewBody = request.body !== this.#stay.request.body;
    const answer = isNewBody ? prepared(request).then((ready) => this.#next(ready, call)) : this.#next(request, call);
    return answer.then(
      (response) => {
        this.#first = 'settled';
        return this.#note(response);
      },
      (error: unknown) => {
        this.#first = 'settled';
        return this.#stay.rethrowAsOwn(error);
      },
    );
  }

  readonly #note = (answer: Response): ShownResponse => {
    this.#answered = answer;
    return this.#keep(new ShownResponse(answer, this.#stay));
  };

  #keep(response: ShownResponse): ShownResponse {
    if (this.#isOver) response.release();
    else this.#responses.push(response);
    return response;
  }
}
