import { createHash, randomBytes } from 'node:crypto';
import type { Body } from '../../message/body.js';
import type { Credentials } from '../../message/origin.js';
import { type Challenge, parseChallenges } from './challenges.js';

const HASHES = new Map([
  ['md5', 'md5'],
  ['sha-256', 'sha256'],
  ['sha-512-256', 'sha512-256'],
]);

/** What a login signs. */
export interface Message {
  readonly method: string;
  readonly target: string;
  readonly body: Body | null;
}

/** Header text has one character for each byte. */
const asHeaderText = (text: string): string => Buffer.from(text).toString('latin1');

const quote = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

const percentEncode = (text: string): string =>
  asHeaderText(text).replace(
    /[^\w.~-]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
  );

/** Answers one Digest challenge (RFC 7616), as often as its nonce is used. */
export class Digest {
  readonly #params: Map<string, string>;
  readonly #hashName: string;
  readonly #qop: string | null;
  readonly #cnonce: string;
  /** The nonce of the challenge. A `-sess` key stays with it when the server names a next one (RFC 7616, 3.4.2). */
  #firstNonce: string;
  /** Shared by all that sign with this nonce. */
  #uses = { count: 0 };

  private constructor({ params }: Challenge, hashName: string, qop: string | null, cnonce: string) {
    this.#params = params;
    this.#hashName = hashName;
    this.#qop = qop;
    this.#cnonce = cnonce;
    this.#firstNonce = this.nonce;
  }

  /** `null` if the challenge asks for an algorithm or a protection that we do not have. */
  static from(challenge: Challenge, cnonce = randomBytes(16).toString('hex')): Digest | null {
    const { params } = challenge;
    const hashName = HASHES.get((params.get('algorithm') ?? 'md5').toLowerCase().replace(/-sess$/, ''));
    const offered = params
      .get('qop')
      ?.toLowerCase()
      .match(/[^\s,]+/g);
    const qop = offered ? ['auth', 'auth-int'].find((name) => offered.includes(name)) : null;
    return hashName && params.has('nonce') && qop !== undefined ? new Digest(challenge, hashName, qop, cnonce) : null;
  }

  get realm(): string {
    return this.#params.get('realm') ?? '';
  }

  get nonce(): string {
    return this.#params.get('nonce') ?? '';
  }

  /** Whether more than one request has been signed with its nonce. */
  get isReused(): boolean {
    return this.#uses.count > 1;
  }

  /** What to sign with after an answer with these Authentication-Info values (RFC 7616, 3.5); `null` if nothing new. */
  next(info: readonly string[]): Digest | null {
    const nonce = parseChallenges([`Digest ${info.join(', ')}`])[0].params.get('nextnonce');
    if (!nonce || nonce === this.nonce) return null;
    const params = new Map(this.#params).set('nonce', nonce);
    const next = new Digest({ scheme: 'digest', params }, this.#hashName, this.#qop, this.#cnonce);
    next.#firstNonce = this.#firstNonce;
    return next;
  }

  /** Takes over the count if the nonce is the same: a server may refuse a number that it has seen. */
  countOnFrom(earlier: Digest): void {
    if (earlier.nonce === this.nonce) this.#uses = earlier.#uses;
  }

  /** False if the server wants the body signed and the body is not in memory. */
  canSign(body: Body | null): boolean {
    return this.#qop !== 'auth-int' || !body || body.whole !== undefined;
  }

  /** `null` unless it can sign the body. */
  authorize(credentials: Credentials, { method, target, body }: Message): string | null {
    if (!this.canSign(body)) return null;
    const [user, password] = [credentials.user, credentials.password].map((text) => this.#normalized(text));
    const { realm = '', nonce, opaque, algorithm, userhash } = Object.fromEntries(this.#params);
    const qop = this.#qop;
    const signed = [method, target];
    if (qop === 'auth-int') {
      signed.push(
        createHash(this.#hashName)
          .update(body?.whole ?? '')
          .digest('hex'),
      );
    }
    const count = (++this.#uses.count).toString(16).padStart(8, '0');
    const isSession = /-sess$/i.test(algorithm ?? '');
    let secret = this.#hash(asHeaderText(user), realm, asHeaderText(password));
    if (isSession) secret = this.#hash(secret, this.#firstNonce, this.#cnonce);
    const response = this.#hash(secret, nonce, ...(qop ? [count, this.#cnonce, qop] : []), this.#hash(...signed));

    const hidesUser = userhash?.toLowerCase() === 'true';
    const parts = [hidesUser ? `username="${this.#hash(asHeaderText(user), realm)}"` : this.#nameOf(user)];
    parts.push(`realm=${quote(realm)}`, `nonce=${quote(nonce)}`, `uri=${quote(target)}`, `response="${response}"`);
    if (algorithm !== undefined) parts.push(`algorithm=${algorithm}`);
    if (opaque !== undefined) parts.push(`opaque=${quote(opaque)}`);
    if (qop) parts.push(`qop=${qop}`, `nc=${count}`);
    if (qop || isSession) parts.push(`cnonce=${quote(this.#cnonce)}`);
    if (hidesUser) parts.push('userhash=true');
    return `Digest ${parts.join(', ')}`;
  }

  /** A server that names UTF-8 has hashed the composed form of each accent, however it was typed (RFC 7616, 4). */
  #normalized(text: string): string {
    return this.#params.get('charset')?.toLowerCase() === 'utf-8' ? text.normalize('NFC') : text;
  }

  /** A server that names no charset may predate `username*`, and gets the name's UTF-8 bytes as curl sends them. */
  #nameOf(user: string): string {
    const unquotable = this.#params.has('charset') ? /[^\x20-\x7e]/ : /[^\x20-\x7e\x80-\uffff]/;
    return unquotable.test(user) ? `username*=UTF-8''${percentEncode(user)}` : `username=${quote(asHeaderText(user))}`;
  }

  #hash(...parts: string[]): string {
    return createHash(this.#hashName).update(parts.join(':'), 'latin1').digest('hex');
  }
}
