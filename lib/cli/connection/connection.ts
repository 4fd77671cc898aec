import type { CookieJar } from 'tough-cookie';
import type { QHttpOptions } from '../../engine/options.js';
import type { Layer } from '../../engine/layers/layer.js';
import type { Policies } from '../../engine/call-settings.js';
import { fieldsForOtherOrigin } from '../../message/fields.js';
import { readJar } from '../files/cookies.js';
import { hasHeader, type HeaderPair, headerValue, readHeaders } from './headers.js';
import type { Inputs } from '../files/inputs.js';
import type { Io, Messages } from '../terminal/io.js';
import { authSchemesOf, readLogin, sendsLoginUnasked } from './login.js';
import { type Netrc, readNetrc } from '../files/netrc.js';
import { allowedSchemes } from './protocols.js';
import { readProxy } from './proxy.js';
import { lookupFor } from './resolve.js';
import type { SharedFlags } from '../flags/shared-flags.js';
import { readTls } from './tls.js';
import { wireLayerFor } from './wire-layer.js';

const CURL_MAX_REDIRECTS = 50;

/** What the flags of every command ask for. */
export interface Connection {
  options: Omit<QHttpOptions, 'retry'> & { cookieJar?: CookieJar };
  /** curl's rules for redirects and logins. */
  policies: Pick<Policies, 'redirects' | 'logins'>;
  wireLayer: Layer;
  headers: HeaderPair[];
  netrc: Netrc | undefined;
}

export async function readConnection(
  flags: SharedFlags,
  inputs: Inputs,
  io: Io,
  messages: Messages,
): Promise<Connection> {
  const { headers, setsReferer } = await readHeaders(flags, inputs);
  const maxRedirects = flags.get('max-redirs') ?? CURL_MAX_REDIRECTS;
  const isOverruled = hasHeader(headers, 'Authorization');
  const login = isOverruled ? undefined : await readLogin('user', flags, io);
  const netrc = isOverruled ? undefined : await readNetrc(flags, inputs);
  const proxyLogin = await readLogin('proxy-user', flags, io);
  const preemptive = sendsLoginUnasked(flags);
  const version = flags.lastOf('ipv4', 'ipv6');

  const isChunked = /\bchunked\b/i.test(headerValue(headers, 'Transfer-Encoding') ?? '');
  return {
    headers,
    netrc,
    wireLayer: wireLayerFor(flags, messages, setsReferer, isChunked),
    policies: {
      redirects: {
        schemes: allowedSchemes(flags.all('proto-redir')),
        forwardsField: flags.has('location-trusted') ? () => true : flags.has('referer') ? isHarmless : undefined,
      },
      logins: {
        forwardsLogin: flags.has('location-trusted'),
        loginFor({ hostname }) {
          const credentials = netrc?.find(hostname);
          return credentials ? { credentials, preemptive } : null;
        },
        sendsProxyLoginFirst: proxyLogin !== undefined || !flags.has('digest'),
      },
    },
    options: {
      auth: login && { ...login, preemptive },
      authSchemes: authSchemesOf(flags),
      connectTimeout: flags.get('connect-timeout'),
      timeout: flags.get('max-time'),
      followRedirects: maxRedirects < 0 ? Number.MAX_SAFE_INTEGER : maxRedirects,
      // curl follows a redirect from https to http too.
      allowInsecureRedirects: true,
      http2: flags.lastOf('http1.1', 'http2') === 'http2',
      family: version && (version === 'ipv4' ? 4 : 6),
      lookup: lookupFor(flags.all('resolve')),
      proxy: readProxy(flags, proxyLogin),
      tls: await readTls(flags),
      cookieJar: await readJar(flags, inputs),
    },
  };
}

/** What the library lets follow a redirect to another origin, and the fields of `-e` and `-z`. */
export function isHarmless(name: string): boolean {
  return /^(referer|if-(un)?modified-since)$/.test(name) || fieldsForOtherOrigin([name, ''], true).length > 0;
}
