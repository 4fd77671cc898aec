import type { Collected } from '../message/body-buffer.js';
import type { QHttpError, QHttpErrorCode } from '../message/errors.js';
import { describeProxy } from '../message/proxy-server.js';
import { failure, urlOf } from '../message/request.js';
import { type Measures, toResult } from '../message/result.js';
import type { Response } from '../transport/seam.js';

export interface StatusPolicy {
  /** As in Qt, a 401 or 407 fails the call whatever `failOnStatus` says. */
  readonly failsOnChallenge?: boolean;
  /** As in curl, a status fails the call at its header, and the error holds no body. */
  readonly skipsErrorBody?: boolean;
}

/**
 * Whether `response` is a demand for a login that fails its call whatever `failOnStatus` says. A 407 in place of a tunnel
 * always does, since the proxy's words must not pass for the origin's.
 */
export function isFatalChallenge({ status, refusesTunnel }: Response, policy: StatusPolicy): boolean {
  return (status === 401 || status === 407) && Boolean(refusesTunnel || policy.failsOnChallenge);
}

function explain({ status, request, isMiss }: Response): [QHttpErrorCode, string] {
  if (isMiss) return ['HttpStatus', "no answer is stored, and the request is 'only-if-cached'"];
  if (status === 401) return ['AuthenticationRequiredError', 'the server wants a login'];
  if (status !== 407) return ['HttpStatus', 'the server refused the request'];
  const who = request.proxy ? describeProxy(request.proxy.server) : 'a proxy';
  return ['ProxyAuthenticationRequiredError', `${who} wants a login`];
}

/** The error that `answer`'s status stands for. It holds the answer, with what was read of its body. */
export function refusal(answer: Response, { bytes, isWhole }: Collected, id: number, measures: Measures): QHttpError {
  const { request, status, header, refusesTunnel } = answer;
  const [code, what] = explain(answer);
  const response = toResult(id, urlOf(request), header, bytes, measures, !isWhole, answer.cached);
  const fault = { phase: refusesTunnel ? 'tunnel' : 'header' } as const;
  return failure(code, request, `${what} (status ${status})`, { id, response, fault });
}
