import { isIP } from 'node:net';
import tls, { type ConnectionOptions, type PeerCertificate, type SecureContext, type TLSSocket } from 'node:tls';
import type { Origin } from '../../../message/origin.js';
import { messageOf } from '../../../message/redact.js';
import { failure } from '../../../message/request.js';
import { addedAuthorities } from './authorities.js';
import type { Dial } from './dial.js';
import type { QHttpTlsOptions, QSslError } from '../../options.js';
import { tlsRemedy } from './tls-remedies.js';

/** TLS sessions that are kept for resuming. Past this all are forgotten, which costs each origin one full handshake. */
const MAX_SESSIONS = 100;
const WRONG_NAME = 'ERR_TLS_CERT_ALTNAME_INVALID';

type Problem = Pick<QSslError, 'code' | 'message'>;

export interface Handshake {
  readonly options: ConnectionOptions;
  /** Call as soon as the socket exists. */
  watch(socket: TLSSocket): TLSSocket;
  /** Call after the handshake. Rejects unless the certificate is good or the user accepts it. */
  verify(socket: TLSSocket): Promise<void>;
}

/** One client's TLS: whom it trusts, who it says it is, and the certificates that its user has accepted. */
export class Trust {
  readonly #options: QHttpTlsOptions;
  /** By whether they hold the client's certificate. */
  readonly #contexts = new Map<boolean, SecureContext>();
  readonly #sessions = new Map<string, Buffer>();
  /** Fingerprints by origin. */
  readonly #accepted = new Map<string, Set<string>>();

  constructor(options: QHttpTlsOptions) {
    this.#options = options;
  }

  /** `isHome`: whether `peer` is the origin that `servername` and the client's certificate are meant for. */
  handshake(dial: Dial, peer: Origin, isHome: boolean, offerHttp2: boolean): Handshake {
    const name = (isHome && this.#options.servername) || peer.hostname;
    const checks = this.#options.rejectUnauthorized ?? process.env.NODE_TLS_REJECT_UNAUTHORIZED !== '0';
    const asks = checks && (dial.call.certificateJudge !== null || this.#accepted.has(peer.text));
    const sessionKey = `${isHome} ${checks} ${peer.text}`;
    let identity: { error: Error | undefined } | undefined;
    const checkIdentity = (certificate: PeerCertificate): Error | undefined =>
      (identity ??= { error: this.#checkIdentity(dial, name, certificate) }).error;
    return {
      options: {
        host: peer.hostname,
        servername: isIP(name) ? undefined : name,
        checkServerIdentity: (_host, certificate) => checkIdentity(certificate),
        secureContext: this.#context(isHome),
        ALPNProtocols: offerHttp2 ? ['h2', 'http/1.1'] : ['http/1.1'],
        rejectUnauthorized: checks && !asks,
        // A resumed session shows no certificate and passes for verified, so none is used where we judge.
        session: asks ? undefined : this.#sessions.get(sessionKey),
      },
      watch: (socket) => (asks ? socket : socket.on('session', (session) => this.#remember(sessionKey, session))),
      verify: async (socket) => {
        if (!asks || socket.authorized) return;
        const certificate = socket.getPeerCertificate();
        // Node stops at the first problem, so a self-signed certificate would hide that its name is wrong too.
        const problems = identity?.error ? [] : [chainProblem(String(socket.authorizationError))];
        const mismatch = checkIdentity(socket.getPeerCertificate(true));
        if (mismatch) problems.push(identityProblem(mismatch, name));
        await this.#ask(dial, peer, certificate, problems);
      },
    };
  }

  /** Node calls this from inside a socket's event, where an exception would end the process. */
  #checkIdentity(dial: Dial, name: string, certificate: PeerCertificate): Error | undefined {
    const check = this.#options.checkServerIdentity ?? tls.checkServerIdentity;
    let verdict: unknown;
    try {
      verdict = dial.call.inContext(() => check(name, certificate));
      if (!verdict) return undefined;
    } catch (error) {
      verdict = error;
    }
    if (verdict instanceof Promise) verdict.catch(() => {});
    if (typeof Object(verdict).message === 'string') return verdict as Error;
    return new TypeError('tls.checkServerIdentity must give an Error or undefined, and cannot be async');
  }

  #context(isHome: boolean): SecureContext {
    const { ca, minVersion, maxVersion, ciphers, secureOptions, cert, key, pfx, passphrase } = this.#options;
    const isPersonal = isHome && Boolean(cert ?? key ?? pfx);
    const kept = this.#contexts.get(isPersonal);
    if (kept) return kept;
    const common = { ca, minVersion, maxVersion, ciphers, secureOptions };
    const context = tls.createSecureContext(isPersonal ? { ...common, cert, key, pfx, passphrase } : common);
    // No option adds to Node's authorities, and `tls.rootCertificates` lacks those that its flags have put in.
    for (const pem of addedAuthorities(this.#options)) context.context.addCACert(pem);
    this.#contexts.set(isPersonal, context);
    return context;
  }

  #remember(key: string, session: Buffer): void {
    if (this.#sessions.size >= MAX_SESSIONS && !this.#sessions.has(key)) this.#sessions.clear();
    this.#sessions.set(key, session);
  }

  async #ask(dial: Dial, peer: Origin, certificate: PeerCertificate, problems: Problem[]): Promise<void> {
    const accepted = this.#accepted.get(peer.text) ?? new Set();
    if (accepted.has(certificate.fingerprint256)) return;
    const errors = problems.map((problem) => ({
      ...problem,
      host: peer.hostname,
      port: peer.port,
      certificate,
    }));
    const { code, message } = errors[0];
    const summary = errors.map((error) => error.message).join('; ');
    dial.call.expect(null);
    const isAccepted = await dial.call.certificateJudge?.(errors);
    dial.check();
    if (!isAccepted) {
      const what = `the certificate of ${peer.host} was refused: ${summary}`;
      throw failure('SslError', dial.request, what, { cause: { code, message }, remedy: tlsRemedy(code) });
    }
    this.#accepted.set(peer.text, accepted.add(certificate.fingerprint256));
    dial.call.expect('connection');
  }
}

const chainProblem = (code: string): Problem => ({ code, message: `it is not trusted (${code})` });

function identityProblem(error: NodeJS.ErrnoException, name: string): Problem {
  if (error.code === WRONG_NAME) return { code: WRONG_NAME, message: `it is not made out to ${name} (${WRONG_NAME})` };
  return { code: error.code ?? 'ERR_TLS_CERT_REJECTED', message: messageOf(error) };
}
