import { isIP } from 'node:net';
import tls, { type ConnectionOptions, type SecureContext, type TLSSocket } from 'node:tls';
import type { Origin } from '../../message/origin.js';
import { failure } from '../../message/request.js';
import type { Dial } from './dial.js';
import type { QHttpTlsOptions, QSslError } from '../options.js';

const MAX_SESSIONS = 100;

export interface Handshake {
  readonly options: ConnectionOptions;
  /** Call as soon as the socket exists. */
  watch(socket: TLSSocket): void;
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
    const asks = checks && (dial.call.judgesCertificates || this.#accepted.has(peer.text));
    const sessionKey = `${isHome} ${checks} ${peer.text}`;
    return {
      options: {
        host: peer.hostname,
        servername: isIP(name) ? undefined : name,
        checkServerIdentity: (_host, certificate) => tls.checkServerIdentity(name, certificate),
        secureContext: this.#context(isHome),
        ALPNProtocols: offerHttp2 ? ['h2', 'http/1.1'] : ['http/1.1'],
        rejectUnauthorized: checks && !asks,
        // A resumed session shows no certificate and passes for verified, so none is used where we judge.
        session: asks ? undefined : this.#sessions.get(sessionKey),
      },
      watch: (socket) => {
        if (!asks) socket.on('session', (session) => this.#remember(sessionKey, session));
      },
      verify: async (socket) => {
        if (asks && !socket.authorized) await this.#ask(dial, socket, peer, name);
      },
    };
  }

  #context(isHome: boolean): SecureContext {
    const { ca, cert, key, pfx, passphrase } = this.#options;
    const context =
      this.#contexts.get(isHome) ?? tls.createSecureContext(isHome ? { ca, cert, key, pfx, passphrase } : { ca });
    this.#contexts.set(isHome, context);
    return context;
  }

  #remember(key: string, session: Buffer): void {
    if (this.#sessions.size >= MAX_SESSIONS && !this.#sessions.has(key)) this.#sessions.clear();
    this.#sessions.set(key, session);
  }

  async #ask(dial: Dial, socket: TLSSocket, peer: Origin, name: string): Promise<void> {
    const certificate = socket.getPeerCertificate();
    const accepted = this.#accepted.get(peer.text) ?? new Set();
    if (accepted.has(certificate.fingerprint256)) return;
    if (!dial.call.hasTurn) {
      // It must not hold a handshake open that the calls before it may be waiting for.
      throw failure('SslError', dial.request, 'the certificate cannot be judged yet', {
        fault: { outlook: 'unprocessed' },
      });
    }
    const errors = problemsOf(socket, name).map((problem) => ({
      ...problem,
      host: peer.hostname,
      port: peer.port,
      certificate,
    }));
    const { code, message } = errors[0];
    const summary = errors.map((error) => error.message).join('; ');
    dial.call.expect(null);
    const isAccepted = await dial.call.askCertificate(errors);
    dial.check();
    if (!isAccepted) {
      const what = `the certificate of ${peer.host} was refused: ${summary}`;
      throw failure('SslError', dial.request, what, { cause: { code, message } });
    }
    this.#accepted.set(peer.text, accepted.add(certificate.fingerprint256));
    dial.call.expect('connection');
  }
}

/** Node stops at the first problem, so a self-signed certificate would hide that its name is wrong too. */
function problemsOf(socket: TLSSocket, name: string): Pick<QSslError, 'code' | 'message'>[] {
  const wrongName = 'ERR_TLS_CERT_ALTNAME_INVALID';
  const code = String(socket.authorizationError);
  const problems = [{ code, message: `it is not trusted (${code})` }].filter(() => code !== wrongName);
  if (code === wrongName || tls.checkServerIdentity(name, socket.getPeerCertificate())) {
    problems.push({ code: wrongName, message: `it is not made out to ${name} (${wrongName})` });
  }
  return problems;
}
