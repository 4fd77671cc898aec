import { AsyncLocalStorage } from 'node:async_hooks';

/** The calls that carry one token of one `bearer` function, up to the end of that token's refresh. */
export class TokenUse {
  static readonly #byFunction = new WeakMap<object, Map<string, TokenUse>>();

  /** Set by the first call that is refused. Gives whether the function gave a token. */
  refresh: Promise<boolean> | null = null;
  readonly #uses: Map<string, TokenUse>;
  readonly #token: string;
  #calls = 0;

  private constructor(uses: Map<string, TokenUse>, token: string) {
    this.#uses = uses;
    this.#token = token;
  }

  /** For a call that is about to send `token`. It must `leave`. */
  static join(bearer: object, token: string): TokenUse {
    const uses = TokenUse.#byFunction.get(bearer) ?? new Map<string, TokenUse>();
    TokenUse.#byFunction.set(bearer, uses);
    const use = uses.get(token) ?? new TokenUse(uses, token);
    uses.set(token, use);
    use.#calls++;
    return use;
  }

  leave(): void {
    if (--this.#calls === 0) this.close();
  }

  /** Calls that are sent from now on have nothing to do with this refresh. */
  close(): void {
    if (this.#uses.get(this.#token) === this) this.#uses.delete(this.#token);
  }
}

/** One run of a `bearer` function. */
interface Run {
  readonly bearer: object;
  readonly refused: boolean;
  isRunning: boolean;
}

const running = new AsyncLocalStorage<Run>();
let runs = 0;

/** The run of a `bearer` function that called this code, however indirectly, and is waiting for it. */
export function enclosingBearer(): Readonly<Run> | null {
  const run = runs > 0 ? running.getStore() : undefined;
  return run?.isRunning ? run : null;
}

/** Runs a `bearer` function so that the calls it makes are known to be its own. */
export function asBearer<T>(
  bearer: (question: { refused: boolean }) => T | PromiseLike<T>,
  refused: boolean,
): T | Promise<T> {
  const run = { bearer, refused, isRunning: true };
  const end = (): void => {
    run.isRunning = false;
    // Before Node 24, a store that is enabled slows every promise in the process.
    if (--runs === 0) running.disable();
  };
  runs++;
  let given: T | PromiseLike<T>;
  try {
    given = running.run(run, bearer, { refused });
  } catch (error) {
    end();
    throw error;
  }
  if (typeof given !== 'string') return Promise.resolve(given).finally(end);
  end();
  return given;
}
