import { QAuthenticator } from '../message/authenticator.js';
import type { QHttpError } from '../message/errors.js';
import type { Credentials, Origin } from '../message/origin.js';
import { type ProxyServer, toNetworkProxy } from '../message/proxy-server.js';
import type { QHttpResponseHeader } from '../message/response-header.js';
import type { QSslError } from '../transport/options.js';
import type { Observer, Transport } from '../transport/seam.js';
import { type QHttpState, States } from './signals.js';
import type { Status } from './status.js';

/** Turns what happens to one command on its way into Qt's states and signals. It is silent once the command is over. */
export abstract class Reporter implements Observer {
  abstract readonly id: number;
  protected isOver = false;
  protected readonly status: Status;
  readonly #transport: Transport;

  constructor(status: Status, transport: Transport) {
    this.status = status;
    this.#transport = transport;
  }

  get judgesCertificates(): boolean {
    return this.status.signals.listenerCount('sslErrors') > 0;
  }

  lookingUp(): void {
    this.#enter(States.HostLookup);
  }

  connecting(): void {
    this.#enter(States.Connecting);
  }

  sending(): void {
    // A dispatcher, a mock or a pooled connection reports no connecting, and Qt's order has it all the same.
    if (this.status.state < States.Connecting) this.#enter(States.Connecting);
    this.#enter(States.Sending);
  }

  sent(done: number, total: number): void {
    if (!this.isOver) this.status.signals.emit('dataSendProgress', done, total);
  }

  firstByte(): void {
    this.#enter(States.Reading);
  }

  disconnected(): void {
    if (this.status.state > States.HostLookup) this.#enter(States.Closing);
    this.#enter(States.Unconnected);
  }

  redirected(url: string, header: QHttpResponseHeader): void {
    if (!this.isOver) this.status.signals.emit('redirected', url, header);
  }

  retrying(attempt: number, delayMs: number, error: QHttpError): void {
    this.reportConnection();
    error.id = this.id;
    if (!this.isOver) this.status.signals.emit('retrying', attempt, delayMs, error);
  }

  askLogin({ hostname, port }: Origin, realm: string, current: Credentials | null): Promise<Credentials | null> {
    return QAuthenticator.collect(realm, current, (authenticator) => {
      if (!this.isOver) this.status.signals.emit('authenticationRequired', hostname, port, authenticator);
    });
  }

  askProxyLogin(proxy: ProxyServer, realm: string, current: Credentials | null): Promise<Credentials | null> {
    return QAuthenticator.collect(realm, current, (authenticator) => {
      if (!this.isOver) this.status.signals.emit('proxyAuthenticationRequired', toNetworkProxy(proxy), authenticator);
    });
  }

  async askCertificate(errors: QSslError[]): Promise<boolean> {
    const { status } = this;
    const decisions = (status.certificateDecisions = []);
    if (!this.isOver) status.signals.emit('sslErrors', errors);
    status.certificateDecisions = null;
    const outcomes = await Promise.allSettled<unknown>(decisions);
    return outcomes.some((outcome) => outcome.status === 'fulfilled' && outcome.value === true);
  }

  /** After an answer: says whether its connection is still there. */
  protected reportConnection(): void {
    if (this.#transport.isConnected) this.#enter(States.Connected);
    else this.disconnected();
  }

  #enter(state: QHttpState): void {
    if (!this.isOver) this.status.enter(state);
  }
}
