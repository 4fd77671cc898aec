import type { QHttpError } from '../message/errors.js';
import type { Credentials, Origin } from '../message/origin.js';
import type { ProxyServer } from '../message/proxy-server.js';
import type { QHttpResponseHeader } from '../message/response-header.js';
import type { BodyBuffer } from '../message/body-buffer.js';
import type { QSslError } from '../transport/options.js';
import type { ConnectionState, Response, Step } from '../transport/seam.js';
import type { StatusRules } from './refusal.js';

/**
 * What a front hears of one call, always in that call's async context. It ends with `succeeded` or `failed`, and
 * nothing follows that. A question that the observer leaves out is answered with no.
 */
export interface Observer {
  stepStarted?(step: Step): void;
  /** Comes for every step that started: before the next one, or before the call's end. */
  stepEnded?(step: Step, elapsedMs: number): void;
  leased?(connection: ConnectionState): void;
  /** The call can have no connection until another gives one up. */
  starved?(): void;
  sent?(done: number, total: number): void;
  /** `url` is about to be requested. */
  redirected?(url: string, header: QHttpResponseHeader): void;
  retrying?(attempt: number, delayMs: number, error: QHttpError): void;

  askLogin?(origin: Origin, realm: string, current: Credentials | null): Promise<Credentials | null>;
  askProxyLogin?(proxy: ProxyServer, realm: string, current: Credentials | null): Promise<Credentials | null>;
  /** Whether `askCertificate` would reach anyone. Asking rules out resumed TLS sessions. */
  readonly judgesCertificates?: boolean;
  askCertificate?(errors: QSslError[]): Promise<boolean>;

  /** Read only for a status from 400. */
  readonly statusRules?: StatusRules | undefined;
  /** The final answer's header, whatever its status. `isWithheld`: it is a 401 or 407 that always fails. */
  answered?(response: Response, isWithheld: boolean): void;
  /** Its status is no failure, and its body follows. */
  accepted?(response: Response): void;
  /** A chunk of the body, unless that goes to the call's `to`. Back-pressure is `body.pause()` and `body.resume()`. */
  data(chunk: Buffer, body: BodyBuffer): void;
  /** Wire bytes that gave `data` nothing: they went to `to`, or a decoder took them. `total` is 0 when unknown. */
  received?(done: number, total: number): void;

  succeeded(response: Response): void;
  failed(error: QHttpError): void;
}

/** A front's hold on a call that runs ahead of its turn. */
export interface Ahead {
  /** Whether a redirect must wait for the turn, since somebody may cancel it. */
  readonly vetsRedirects: boolean;
  untilTurn(): Promise<void>;
  /** The final answer has come. Its body is the front's to keep until the turn. */
  hold(response: Response): void;
}
