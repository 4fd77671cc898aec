import { QAuthenticator } from '../message/authenticator.js';
import { type Credentials, sameCredentials, toCredentials } from '../message/origin.js';

interface Question {
  answer: Promise<Credentials | null>;
  /** Set once the question is answered. */
  given?: Credentials;
}

/** Asks each login question once for all of a manager's clients, so that a person sees one dialog and not four. */
export class Logins {
  readonly #questions = new Map<string, Question>();

  /** Fills `authenticator` with the answer for `place` and its realm, calling `ask` only if there is no good one. */
  answer(place: string, authenticator: QAuthenticator, ask: (authenticator: QAuthenticator) => void): void {
    const key = `${place} ${authenticator.realm()}`;
    const refused = toCredentials(authenticator.user(), authenticator.password());
    let question = this.#questions.get(key);
    if (!question || (question.given && sameCredentials(question.given, refused))) {
      // A login that is left as it was is no answer, and is this client's own: others must not get it.
      const collected = QAuthenticator.collect(authenticator.realm(), refused, ask);
      question = this.#remember(
        key,
        collected.then((given) => (sameCredentials(given, refused) ? null : given)),
      );
    }
    authenticator.waitUntil(
      question.answer.then((credentials) => {
        if (!credentials) return;
        authenticator.setUser(credentials.user);
        authenticator.setPassword(credentials.password);
      }),
    );
  }

  #remember(key: string, answer: Question['answer']): Question {
    const question: Question = { answer };
    const forget = (): void => void this.#questions.delete(key);
    this.#questions.set(key, question);
    answer.then((credentials) => (credentials ? (question.given = credentials) : forget()), forget);
    return question;
  }
}
