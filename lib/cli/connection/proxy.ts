import { unescape } from 'node:querystring';
import { proxyFromEnvironment } from '../../engine/layers/proxy-choice.js';
import type { QHttpOptions } from '../../engine/options.js';
import { isExempt, noProxyList } from '../../message/no-proxy.js';
import { authorityOf, type Credentials, originOf } from '../../message/origin.js';
import { parseProxyUrl, type ProxyServer } from '../../message/proxy-server.js';
import type { SharedFlags } from '../flags/shared-flags.js';
import { parseUrl } from './url.js';

/** What `-x` and `--noproxy` ask for. `login` is `-U`'s. */
export function readProxy(flags: SharedFlags, login: Credentials | undefined): QHttpOptions['proxy'] {
  const given = flags.get('proxy');
  if (given === '') return null;
  if (given === undefined && !login && !flags.has('noproxy')) return 'env';
  const exempt = flags.get('noproxy') ?? noProxyList();
  if (given && exempt === '' && !login) return given;

  const named = given ? parseProxyUrl(given) : null;
  return (url) => {
    const origin = originOf(parseUrl(url));
    const server = isExempt(origin, exempt) ? null : (named ?? proxyFromEnvironment(origin, ''));
    return server && urlOf(server, login);
  };
}

/** As in curl, a login in the proxy's URL goes before `-U`, whose escapes are undone as a URL's are. */
function urlOf({ socks, origin, credentials }: ProxyServer, login: Credentials | undefined): string {
  const parts = credentials
    ? [credentials.user, credentials.password]
    : login && [login.user, login.password].map((part) => unescape(part));
  const prefix = parts ? `${parts.map(encodeURIComponent).join(':')}@` : '';
  return `${socks ? 'socks5' : origin.secure ? 'https' : 'http'}://${prefix}${authorityOf(origin)}`;
}
