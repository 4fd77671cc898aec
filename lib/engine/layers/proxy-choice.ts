import { refuse } from '../../utils/check.js';
import { messageOf } from '../../message/redact.js';
import { QNetworkProxy } from '../../message/network-proxy.js';
import { isExempt, noProxyList } from '../../message/no-proxy.js';
import type { Origin } from '../../message/origin.js';
import { fromNetworkProxy, parseProxyUrl, type ProxyServer } from '../../message/proxy-server.js';
import { areSocketsMocked } from '../../transport/mock-signs.js';

/** Gives a proxy's URL, a PAC answer such as `PROXY host:8080; DIRECT`, `'env'`, or `null` for no proxy. */
export type ProxyFunction = (url: string) => ProxyAnswer | PromiseLike<ProxyAnswer>;
type ProxyAnswer = string | URL | null | undefined;

/** How the proxy for a request is found. */
export type ProxyChoice = ProxyServer | 'env' | ProxyFunction;

/** A bare `SOCKS` is version 4 in a PAC answer, which we do not speak. */
const PAC_SCHEMES = new Map([
  ['PROXY', 'http'],
  ['HTTP', 'http'],
  ['HTTPS', 'https'],
  ['SOCKS5', 'socks5'],
]);

/** Reads the `proxy` option, or what `setProxy` was given in its place. */
export function readProxy(proxy: unknown): ProxyChoice | null {
  if (proxy === null || proxy === '') return null;
  if (proxy === 'env' || typeof proxy === 'function') return proxy as 'env' | ProxyFunction;
  if (proxy instanceof QNetworkProxy) return fromNetworkProxy(proxy);
  if (typeof proxy === 'string' || proxy instanceof URL) return parseProxyUrl(String(proxy));
  return refuse('proxy', "a URL, 'env', a QNetworkProxy, a function or null", proxy);
}

export function proxyFromEnvironment(origin: Origin, exempt?: string): ProxyServer | null {
  const { env } = process;
  const names = origin.secure ? ['https_proxy', 'HTTPS_PROXY'] : ['http_proxy'];
  // Under CGI, HTTP_PROXY is whatever a visitor put in a Proxy header.
  if (!origin.secure && env.REQUEST_METHOD === undefined) names.push('HTTP_PROXY');
  const name = [...names, 'all_proxy', 'ALL_PROXY'].find((candidate) => env[candidate]?.trim());
  if (!name || isExempt(origin, exempt ?? noProxyList())) return null;
  // nock 15 would be asked for a tunnel to the proxy, which no test has mocked.
  if (areSocketsMocked()) return null;
  try {
    return parseProxyUrl(env[name] as string);
  } catch (error) {
    throw new TypeError(`${name}: ${messageOf(error)}`, { cause: error });
  }
}

export function proxyFromAnswer(answer: unknown): ProxyServer | 'env' | null {
  if (answer === null || answer === undefined) return null;
  if (typeof answer !== 'string' && !(answer instanceof URL))
    refuse('its answer', 'a URL, a PAC answer or null', answer);
  const text = String(answer).trim();
  if (text === '') return null;
  if (text === 'env') return text;
  return /^(;|direct$|[a-z\d]+[\s;])/i.test(text) ? firstUsablePacEntry(text) : parseProxyUrl(text);
}

function firstUsablePacEntry(answer: string): ProxyServer | null {
  for (const entry of answer.split(';')) {
    const [kind, address] = entry.trim().split(/\s+/, 2);
    if (kind.toUpperCase() === 'DIRECT') return null;
    const scheme = PAC_SCHEMES.get(kind.toUpperCase());
    if (scheme && address && URL.canParse(`http://${address}`)) return parseProxyUrl(`${scheme}://${address}`);
  }
  // Going direct instead would send traffic where its owner said it must not go.
  throw new TypeError('the PAC answer has no usable entry: PROXY, HTTPS, SOCKS5 or DIRECT');
}
