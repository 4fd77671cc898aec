import { QNetworkProxy } from './network-proxy.js';
import { authorityOf, type Credentials, credentialsOf, type Origin, originFromHost, toCredentials } from './origin.js';

const SOCKS_PORT = 1080;

export interface ProxyServer {
  readonly socks: boolean;
  /** Secure if the proxy itself is reached over TLS. */
  readonly origin: Origin;
  readonly credentials: Credentials | null;
  /** Equal for two proxies that may share connections and logins. Holds the password, so it is never shown. */
  readonly key: string;
}

export function proxyServer(scheme: string, host: string, port: number, credentials: Credentials | null): ProxyServer {
  const socks = scheme.startsWith('socks');
  const origin = originFromHost(host, scheme === 'https' ? 'https' : 'http', port || (socks ? SOCKS_PORT : 0));
  return { socks, origin, credentials, key: JSON.stringify([socks, origin.text, credentials]) };
}

/**
 * As in curl, a URL without a scheme is an HTTP proxy. `socks://` is how GNOME writes SOCKS5. The messages leave the text
 * out: it may hold a password.
 */
export function parseProxyUrl(text: string): ProxyServer {
  const [, scheme = 'http', rest] = /^(?:([a-z\d+.-]{1,20}):\/\/)?(.*)$/is.exec(text.trim()) as string[];
  if (!/^(https?|socks|socks5h?)$/i.test(scheme)) {
    throw new TypeError(`A proxy's URL must start with http://, https:// or socks5://; got ${scheme}://`);
  }
  // Read under a scheme with no default port, so that a given `:80` is kept.
  const url = URL.canParse(`proxy://${rest}`) ? new URL(`proxy://${rest}`) : null;
  // After a bare `/`, `?` or `#` in a password, the user's name would be taken for the host.
  if (!url?.hostname || (url.pathname + url.search + url.hash).includes('@')) {
    throw new TypeError(
      "The proxy's URL is not valid. Write scheme://user:password@host:port, percent-encoding the login",
    );
  }
  return proxyServer(scheme.toLowerCase(), url.hostname, Number(url.port), credentialsOf(url));
}

export function fromNetworkProxy(proxy: QNetworkProxy): ProxyServer | 'env' | null {
  if (proxy.type() === QNetworkProxy.DefaultProxy) return 'env';
  if (proxy.type() === QNetworkProxy.NoProxy || proxy.hostName() === '') return null;
  const scheme = proxy.type() === QNetworkProxy.Socks5Proxy ? 'socks5' : 'http';
  return proxyServer(scheme, proxy.hostName(), proxy.port(), toCredentials(proxy.user(), proxy.password()));
}

export function toNetworkProxy({ socks, origin, credentials }: ProxyServer): QNetworkProxy {
  const type = socks ? QNetworkProxy.Socks5Proxy : QNetworkProxy.HttpProxy;
  return new QNetworkProxy(type, origin.hostname, origin.port, credentials?.user, credentials?.password);
}

export const describeProxy = (proxy: ProxyServer): string => `the proxy ${authorityOf(proxy.origin)}`;
