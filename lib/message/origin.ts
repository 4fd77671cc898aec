import { refuse } from '../utils/check.js';
import { parseExactUrl, zoneOf } from './exact-url.js';

export type ConnectionMode = 'http' | 'https';

export interface Origin {
  readonly secure: boolean;
  /** In ASCII, and without the brackets of an IPv6 address. */
  readonly hostname: string;
  /** The network interface that an IPv6 address is on, or `''`. It means something only on this computer. */
  readonly zone: string;
  readonly port: number;
  /** As the Host field has it: without a default port or a zone. */
  readonly host: string;
  /** `scheme://host`, with any zone. Two origins are the same if this is. */
  readonly text: string;
}

export interface Credentials {
  readonly user: string;
  readonly password: string;
}

export function originOf(url: URL): Origin {
  const secure = url.protocol === 'https:';
  return {
    secure,
    hostname: url.hostname.replace(/^\[|\]$/g, ''),
    zone: zoneOf(url),
    port: Number(url.port || (secure ? 443 : 80)),
    host: url.host,
    text: url.origin,
  };
}

export function checkPort(port: unknown): number {
  const valid = typeof port === 'number' && Number.isInteger(port) && port >= 0 && port <= 65535;
  return valid ? port : refuse('The port', 'a whole number from 0 to 65535', port);
}

/** Port 0 is the mode's default. */
export function originFromHost(host: string, mode: ConnectionMode, port: number): Origin {
  const authority = /^[^[]*:[^:]*:/.test(host) ? `[${host}]` : host;
  const url = parseExactUrl(`${mode}://${authority}${port ? `:${port}` : ''}`);
  if (/[\s/\\?#@]/.test(host) || /:\d*$/.test(authority) || !url) {
    const shown = JSON.stringify(host.replace(/^.*@/s, '…@').replace(/[?#].*/s, ''));
    throw new TypeError(
      `${shown} is not a host name or address. Give the port as its own argument, or a whole http:// or https:// URL`,
    );
  }
  return originOf(url);
}

/** An IPv6 zone means nothing beyond this machine, and `URL` refuses it. */
export const withoutZone = ({ secure, host }: Origin): string => `${secure ? 'https' : 'http'}://${host}`;

/** `host:port`, with the port always there. */
export function authorityOf({ hostname, port }: Origin): string {
  return hostname.includes(':') ? `[${hostname}]:${port}` : `${hostname}:${port}`;
}

/** The `user:password@` of a URL. A stray `%` is taken as it stands. */
export function credentialsOf(url: URL): Credentials | null {
  const decode = (text: string): string =>
    text.replace(/(?:%[\da-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString());
  return toCredentials(decode(url.username), decode(url.password));
}

/** No user and no password is no login. A password alone is one: some services take a token that way. */
export function toCredentials(user: string, password: string): Credentials | null {
  return user === '' && password === '' ? null : { user, password };
}

export function sameCredentials(a: Credentials | null, b: Credentials | null): boolean {
  return a?.user === b?.user && a?.password === b?.password;
}
