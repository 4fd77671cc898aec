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
