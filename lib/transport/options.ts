import type { LookupFunction } from 'node:net';
import type { Duplex } from 'node:stream';
import type { ConnectionOptions, PeerCertificate } from 'node:tls';

/** As in `tls.connect()`. `cert`, `key`, `pfx`, `passphrase` and `servername` go only to the client's own origin. */
export type QHttpTlsOptions = Pick<
  ConnectionOptions,
  | 'ca'
  | 'cert'
  | 'key'
  | 'pfx'
  | 'passphrase'
  | 'servername'
  | 'rejectUnauthorized'
  | 'minVersion'
  | 'maxVersion'
  | 'ciphers'
  | 'secureOptions'
  | 'checkServerIdentity'
> & {
  /** Certificates to trust besides `ca` or, without that, besides those that Node trusts. */
  extraCa?: ConnectionOptions['ca'] | undefined;
  /** Also trusts the operating system's certificates. */
  systemCa?: boolean | undefined;
};

/** One thing that is wrong with a certificate. */
export interface QSslError {
  /** Node's name for it, such as `CERT_HAS_EXPIRED`. */
  code: string;
  message: string;
  host: string;
  port: number;
  certificate: PeerCertificate;
}

/** A connection to use in place of TCP, or a function that makes one whenever one is needed. */
export type QHttpSocket = Duplex | (() => Duplex | PromiseLike<Duplex>);

/** Any undici `Dispatcher`. Typed by shape, so that one from another copy of undici fits. */
export interface QHttpDispatcher {
  dispatch(options: never, handler: never): boolean;
}

/** What `fetchTransport` and `electronTransport` give, for the `transport` option. */
export interface QHttpTransport {
  readonly [Symbol.toStringTag]: 'QHttpTransport';
}

/** Which IP addresses may be connected to. A function allows one by giving `true`. */
export type AllowAddress = 'public' | ((address: string, url: URL) => boolean);

export interface TransportSettings {
  readonly tls: QHttpTlsOptions;
  readonly lookup: LookupFunction | null;
  /** 0 is either. */
  readonly family: 0 | 4 | 6;
  readonly allowAddress: AllowAddress | null;
  readonly socketPath: string | null;
  readonly http2: boolean;
  readonly pipelining: number;
}
