import type { Policies } from '../../engine/call-settings.js';
import type { Layer, LayerCall, Send } from '../../engine/layers/layer.js';
import type { QHttpOptions } from '../../engine/options.js';
import type { Profile } from '../../engine/profile.js';
import { fieldsForOtherOrigin, withField } from '../../message/fields.js';
import { failure, headerOf, type Request, urlOf } from '../../message/request.js';
import { isRedirect } from '../../message/response-header.js';
import { problemOf } from '../failure.js';
import { readJar, writeJar } from '../files/cookies.js';
import { readNetrc } from '../files/netrc.js';
import type { Invocation } from '../invocation.js';
import { retryNotice, showHeader } from '../terminal/trace.js';
import { connectToFor } from './connect-to.js';
import type { HeaderPair } from './header-line.js';
import { headerValue, readHeaders } from './headers.js';
import { authSchemesOf, readLogin, sendsLoginUnasked, splitLogin } from './login.js';
import { readProxy } from './proxy.js';
import { lookupFor } from './resolve.js';
import { failWhenSlow, readSpeedLimit } from './speed-limit.js';
import { readTls } from './tls.js';
import { allowedSchemes } from './url.js';

const CURL_MAX_REDIRECTS = 50;

/** What the flags of every command ask for. */
export interface Connection {
  options: Omit<QHttpOptions, 'retry'>;
  /** With curl's rules for redirects and logins. */
  profile: Profile;
  headers: HeaderPair[];
  /** For the option of that name: the library sends the Expect header itself. */
  expectContinue: boolean;
  splitLogin(url: URL): { url: URL; login: HeaderPair[] };
  saveCookies(): Promise<void>;
}

export async function readConnection(invocation: Invocation, base: Profile): Promise<Connection> {
  const { flags, messages } = invocation;
  const { headers, setsReferer } = await readHeaders(invocation);
  const maxRedirects = flags.get('max-redirs') ?? CURL_MAX_REDIRECTS;
  const isOverruled = headerValue(headers, 'Authorization') !== undefined;
  const login = isOverruled ? undefined : await readLogin('user', invocation);
  const netrc = isOverruled ? undefined : await readNetrc(invocation);
  const proxyLogin = await readLogin('proxy-user', invocation);
  const preemptive = sendsLoginUnasked(flags);
  const version = flags.lastOf('ipv4', 'ipv6');
  const cookieJar = await readJar(invocation);

  const forwardsLogin = flags.has('location-trusted');
  const forwardsField = forwardsLogin ? () => true : flags.has('referer') ? isHarmless : undefined;
  const redirects = { schemes: allowedSchemes(flags.all('proto-redir')), forwardsField, followsOnSocket: true };
  const logins: Policies['logins'] = {
    forwardsLogin,
    loginFor({ hostname }) {
      const credentials = netrc?.(hostname);
      return credentials ? { credentials, preemptive } : null;
    },
    sendsProxyLoginFirst: proxyLogin !== undefined || !flags.has('digest'),
  };
  const transfers: Policies['transfers'] = {
    onRetry: (attempt, delayMs, error) => messages.warn(retryNotice(attempt, delayMs, problemOf(error))),
  };
  const socketPath = flags.get('unix-socket');
  return {
    profile: base.with({ redirects, logins, transfers }, wireLayerFor(invocation, headers, setsReferer)),
    headers,
    expectContinue: /^100-continue/i.test(headerValue(headers, 'Expect') ?? ''),
    splitLogin: (url) => splitLogin(url, flags, netrc),
    saveCookies: () => writeJar(cookieJar, invocation),
    options: {
      auth: login && { ...login, preemptive },
      authSchemes: authSchemesOf(flags),
      connectTimeout: flags.get('connect-timeout'),
      timeout: flags.get('max-time'),
      // A speed limit takes the place of the time that a transfer gives a silent server.
      idleTimeout: readSpeedLimit(flags) ? 0 : undefined,
      followRedirects: maxRedirects < 0 ? Number.MAX_SAFE_INTEGER : maxRedirects,
      // curl follows a redirect from https to http too.
      allowInsecureRedirects: true,
      http2: flags.lastOf('http1.1', 'http2') === 'http2',
      family: version && (version === 'ipv4' ? 4 : 6),
      lookup: lookupFor(flags.all('resolve')),
      socketPath,
      proxy: socketPath ? null : readProxy(flags, proxyLogin),
      tls: await readTls(flags),
      cookieJar,
    },
  };
}

/** What the library lets follow a redirect to another origin, and the fields of `-e`, `-z` and `--etag-compare`. */
export function isHarmless(name: string): boolean {
  return (
    /^(referer|if-none-match|if-(un)?modified-since)$/.test(name) || fieldsForOtherOrigin([name, ''], true).length > 0
  );
}

/** Throws if `--proto` rules `request` out. */
export function checkScheme(flags: Pick<Invocation['flags'], 'all'>, request: Request): void {
  const scheme = request.origin.secure ? 'https' : 'http';
  if (allowedSchemes(flags.all('proto')).includes(scheme)) return;
  throw failure('UnknownError', request, `--proto does not allow ${scheme}`, { fault: { outlook: 'hopeless' } });
}

/** What the flags ask of every request, a redirect's too: `--proto`, `-e ';auto'`, chunks, `--connect-to`, `-Y` and `-v`. */
function wireLayerFor({ flags, messages }: Invocation, headers: HeaderPair[], setsReferer: boolean): Layer {
  const isChunked = /\bchunked\b/i.test(headerValue(headers, 'Transfer-Encoding') ?? '');
  const referers = new WeakMap<LayerCall, string>();
  const connectTo = connectToFor(flags.all('connect-to'));
  const speedLimit = readSpeedLimit(flags);
  const applyFlags =
    (next: Send): Send =>
    async (given, call) => {
      checkScheme(flags, given);
      const referer = referers.get(call);
      const fields = referer ? withField(given.fields, 'Referer', referer) : given.fields;
      const request = {
        ...given,
        fields,
        isChunked: isChunked && given.body !== null,
        connectTo: connectTo(given.origin),
      };
      if (flags.has('verbose')) showHeader(messages, '>', headerOf(request));
      const response = await next(request, call);
      if (flags.has('verbose')) showHeader(messages, '<', response.header);
      if (setsReferer && isRedirect(response.header)) referers.set(call, urlOf(request));
      return response;
    };
  return { wrap: (next) => applyFlags(speedLimit ? failWhenSlow(next, speedLimit) : next), foresee: () => null };
}
