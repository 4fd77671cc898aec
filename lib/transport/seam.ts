import type { QHttpError } from '../message/errors.js';
import type { Credentials, Origin } from '../message/origin.js';
import type { ProxyServer } from '../message/proxy-server.js';
import type { Request } from '../message/request.js';
import type { QHttpResponseHeader } from '../message/response-header.js';
import type { BodySource } from '../streams/body-source.js';
import type { QSslError } from './options.js';

/** Resolves at the response's header, so that redirects, logins and retries are plain loops. */
export type Send = (request: Request, call: Call) => Promise<Response>;

export interface Response {
  /** The request that was answered. */
  readonly request: Request;
  readonly status: number;
  readonly header: QHttpResponseHeader;
  /** Whoever does not pass the response on must read, discard or cancel this. */
  readonly body: BodySource;
  /** Whether a proxy gave it in place of a tunnel. */
  readonly refusesTunnel?: boolean;
}

/** A wait that can be cut short. */
export interface Interruptible {
  interrupt(error: QHttpError): void;
}

export interface RetryPolicy {
  readonly limit: number;
  readonly methods: readonly string[];
  readonly statusCodes: readonly number[];
  readonly maxDelayMs: number;
}

/** The options that each command may set for itself. */
export interface CallSettings {
  readonly timeoutMs: number;
  readonly idleTimeoutMs: number;
  readonly failOnStatus: boolean;
  readonly maxRedirects: number;
  readonly retry: RetryPolicy;
}

/** What happens to a command on the way. Listeners run inside these, so the command may have ended on return. */
export interface Observer {
  lookingUp(): void;
  connecting(): void;
  sending(): void;
  sent(done: number, total: number): void;
  firstByte(): void;
  /** The connection in use is gone. */
  disconnected(): void;
  redirected(url: string, header: QHttpResponseHeader): void;
  retrying(attempt: number, delayMs: number, error: QHttpError): void;
  askLogin(origin: Origin, realm: string, current: Credentials | null): Promise<Credentials | null>;
  askProxyLogin(proxy: ProxyServer, realm: string, current: Credentials | null): Promise<Credentials | null>;
  /** Whether anyone would answer `askCertificate`. */
  readonly judgesCertificates: boolean;
  askCertificate(errors: QSslError[]): Promise<boolean>;
}

/** One command, as the layers and the transport see it. */
export interface Call extends Observer {
  readonly id: number;
  readonly settings: CallSettings;
  /** Where the command was sent, before any redirect. */
  readonly origin: Origin;
  /** The set host, if there is one. */
  readonly host: Origin | null;
  /** The origin that the client's `headers`, `auth`, `beforeSend` and certificate belong to. */
  readonly home: Origin;
  /** Set once the command has failed. Nothing may be sent after that. */
  readonly error: QHttpError | null;
  /** Names the wait that a timeout or an abort must interrupt. */
  waitOn(wait: Interruptible, request: Request): void;
  /** Restarts the clock for what the peer owes us; with `null`, stops it, as the next move is ours. */
  expect(what: 'connection' | 'bytes' | null): void;
}

/** The bottom of the layers. */
export interface Transport {
  readonly send: Send;
  /** Whether the connection last used can take another request. */
  readonly isConnected: boolean;
  /** The queue has run out. */
  rest(): void;
  /** Closes the connection last used. */
  disconnect(): void;
  closeAll(): void;
}
