import { readProxy, type ProxyChoice } from '../engine/layers/proxy-choice.js';
import { checkString, refuse } from '../utils/check.js';
import { checkPort, originFromHost, toCredentials } from '../message/origin.js';
import { proxyServer } from '../message/proxy-server.js';
import { type Address, isUrl, parseUrl } from '../message/target.js';

/** Reads `(host, port?)`, `(host, mode, port?)` or `(url)`. An empty host is none. */
export function readHost(host: unknown, modeOrPort?: unknown, lastPort?: unknown): Address | null {
  if (host instanceof URL || (typeof host === 'string' && isUrl(host))) {
    if (modeOrPort !== undefined || lastPort !== undefined) {
      throw new TypeError('A URL has its own mode and port; give no more arguments with it');
    }
    const address = parseUrl(host);
    if (!address.path.includes('?')) return address;
    throw new TypeError("The host's URL cannot have a query; give that to each command as { query }");
  }
  if (typeof host !== 'string') refuse('The host', 'a name, an address or a URL', host);
  const hasMode = modeOrPort === 'http' || modeOrPort === 'https';
  if (!hasMode && (lastPort !== undefined || typeof modeOrPort === 'string')) {
    refuse('The second argument', "a port number, 'http' or 'https'", modeOrPort);
  }
  const port = checkPort((hasMode ? lastPort : modeOrPort) ?? 0);
  if (host === '') return null;
  return {
    origin: originFromHost(host, hasMode ? modeOrPort : 'http', port),
    path: '',
    credentials: null,
    mayLeaveHost: true,
  };
}

/** Reads `(host, port, user?, password?)` or `(proxy)`. */
export function readProxyArguments(
  proxy: unknown,
  port: unknown,
  user: unknown,
  password: unknown,
): ProxyChoice | null {
  if (port === undefined) return readProxy(proxy);
  const host = checkString("The proxy's host", proxy);
  const credentials = toCredentials(checkString('user', user), checkString('password', password));
  return host === '' ? null : proxyServer('http', host, checkPort(port), credentials);
}
