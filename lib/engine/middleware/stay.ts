import type { Body, StreamBody } from '../../message/body.js';
import { QHttpError } from '../../message/errors.js';
import { messageOf } from '../../message/redact.js';
import { failure, type Request } from '../../message/request.js';
import { Hook } from '../hooks.js';
import type { LayerCall } from '../layers/layer.js';

/** A call's stay in its middleware: where the user's code runs, and which errors are the call's own. */
export class Stay {
  /** Whether a middleware has made a body, whose code may run on after that middleware has returned. */
  hasStreams = false;
  /** `null` where the front has no places to lend. */
  readonly #hook: Hook | null;
  #ownErrors: Set<unknown> | null = null;

  /** `request` is the one that was asked for. */
  constructor(
    readonly request: Request,
    readonly call: LayerCall,
  ) {
    const hook = (this.#hook = call.holder && new Hook(call.holder));
    if (hook) call.onClose(() => hook.close());
  }

  /** Runs the user's code, so that the calls which it makes do not wait for this one's place. */
  run<T>(action: () => T): T {
    return this.#hook ? this.#hook.run(action) : action();
  }

  /** The same for each step of a request's body that a middleware has made. */
  serve(body: StreamBody): Body {
    this.hasStreams = true;
    const stepsOf = (steps: AsyncIterator<unknown>): AsyncIterator<unknown> => ({
      next: () => this.run(() => steps.next()),
      return: steps.return?.bind(steps),
    });
    return {
      size: body.size,
      get canSend() {
        return body.canSend;
      },
      open() {
        const source = body.open();
        return { [Symbol.asyncIterator]: () => stepsOf(source[Symbol.asyncIterator]()) };
      },
    };
  }

  /** The middleware has returned. */
  end(): void {
    if (!this.hasStreams) this.#hook?.close();
  }

  /** For an error that this call gives to a middleware. If that lets it pass, the call fails as it would have without. */
  readonly rethrowAsOwn = (error: unknown): never => {
    if (error instanceof QHttpError) (this.#ownErrors ??= new Set()).add(error);
    throw error;
  };

  attempt<T>(action: () => T): T {
    try {
      return action();
    } catch (error) {
      return this.rethrowAsOwn(error);
    }
  }

  /** Any other error is only the cause. Even a `QHttpError` is, since its id and its fault are those of another call. */
  toError(thrown: unknown): QHttpError {
    if (this.#ownErrors?.has(thrown)) return thrown as QHttpError;
    const fault = { outlook: 'hopeless', detail: 'middleware' } as const;
    return failure('UnknownError', this.request, `a middleware failed: ${messageOf(thrown)}`, { thrown, fault });
  }
}
