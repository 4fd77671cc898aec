import { QAuthenticator } from '../message/authenticator.js';
import { type Credentials, type Origin, sameCredentials } from '../message/origin.js';
import { type ProxyServer, toNetworkProxy } from '../message/proxy-server.js';
import type { Emitter } from '../utils/emitter.js';
import type { TransferSignals } from './types.js';

interface Question {
  answer: Promise<Credentials | null>;
  /** Set once the question is answered. */
  given?: Credentials;
}

/** Asks each login question once for all of a manager's calls, so that a person sees one dialog and not four. */
export class LoginQuestions {
  readonly #signals: Emitter<TransferSignals>;
  readonly #questions = new Map<string, Question>();

  constructor(signals: Emitter<TransferSignals>) {
    this.#signals = signals;
  }

  askLogin({ hostname, port }: Origin, realm: string, refused: Credentials | null): Promise<Credentials | null> {
    return this.#answer(`${hostname}:${port}`, realm, refused, (authenticator) =>
      this.#signals.emit('authenticationRequired', hostname, port, authenticator),
    );
  }

  askProxyLogin(proxy: ProxyServer, realm: string, refused: Credentials | null): Promise<Credentials | null> {
    return this.#answer(`proxy ${proxy.origin.hostname}:${proxy.origin.port}`, realm, refused, (authenticator) =>
      this.#signals.emit('proxyAuthenticationRequired', toNetworkProxy(proxy), authenticator),
    );
  }

  /** Gives the answer for `place` and `realm`, calling `ask` only if there is no good one. */
  #answer(
    place: string,
    realm: string,
    refused: Credentials | null,
    ask: (authenticator: QAuthenticator) => void,
  ): Promise<Credentials | null> {
    const key = `${place} ${realm}`;
    const known = this.#questions.get(key);
    if (known && !(known.given && sameCredentials(known.given, refused))) return known.answer;

    // A login that is left as it was is no answer, and is this call's own: others must not get it.
    const collected = QAuthenticator.collect(realm, refused, ask);
    const question: Question = { answer: collected.then((given) => (sameCredentials(given, refused) ? null : given)) };
    const forget = (): void => void this.#questions.delete(key);
    this.#questions.set(key, question);
    question.answer.then((credentials) => (credentials ? (question.given = credentials) : forget()), forget);
    return question.answer;
  }
}
