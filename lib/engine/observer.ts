import type { LoginQuestion } from '../message/authenticator.js';
import type { BodyBuffer } from '../message/body-buffer.js';
import type { QHttpError } from '../message/errors.js';
import type { Credentials } from '../message/origin.js';
import type { QHttpResponseHeader } from '../message/response-header.js';
import type { CertificateJudge, ConnectionState, Response, Step } from '../transport/seam.js';

/**
 * What a front hears of one call, always in that call's async context. It ends with `succeeded` or `failed`, and
 * nothing follows that. A question may be answered as late as the front likes; one that it leaves out is answered with no.
 */
export interface Observer {
  stepStarted?(step: Step): void;
  leased?(connection: ConnectionState): void;
  sent?(done: number, total: number): void;
  /** `url` is about to be requested, once any promise that this gives has resolved. */
  redirected?(url: string, header: QHttpResponseHeader): void | Promise<void>;
  retrying?(attempt: number, delayMs: number, error: QHttpError): void;

  /** The call needs no place until `wait` resolves. It goes on when the promise that this gives does. */
  withoutPlace?(wait: Promise<void>): Promise<void>;
  askLogin?(question: LoginQuestion): Promise<Credentials | null>;
  readonly certificateJudge?: CertificateJudge | null;

  /** An observer that has this takes the final answer as it is. Nothing more happens until it calls `receive()`. */
  hold?(response: Response): void;
  /** The final answer's header, whatever its status. `isWithheld`: it is a 401 or 407 that always fails. */
  answered?(response: Response, isWithheld: boolean): void;
  /** Its status is no failure, and its body follows. */
  accepted?(response: Response): void;
  /** A chunk of the body, unless that goes to the call's `to`. Back-pressure is `body.pause()` and `body.resume()`. */
  data?(chunk: Buffer, body: BodyBuffer): void;
  /** Wire bytes that gave `data` nothing: they went to `to`, or a decoder took them. `total` is 0 when unknown. */
  received?(done: number, total: number): void;

  succeeded?(response: Response): void;
  failed(error: QHttpError): void;
}
