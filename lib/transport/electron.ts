import type { Readable } from 'node:stream';
import { QHttpError } from '../message/errors.js';
import { type Fields, toPairs, withDefaultField } from '../message/fields.js';
import { messageOf } from '../message/redact.js';
import { failure } from '../message/request.js';
import { checkFunction, checkKeys, refuse } from '../utils/check.js';
import type { ElectronNet, ElectronRequest, ElectronResponse, ElectronTransportOptions } from './electron-types.js';
import { sendWithBody } from './electron-upload.js';
import type { Exchange } from './exchange.js';
import { GivenTransport } from './given.js';
import type { QHttpTransport } from './options.js';
import { COMMON_CODINGS, isEncodedIn, Relay, type RelayedAnswer } from './relay.js';
import type { TransportCall } from './seam.js';

const FORBIDDEN_FIELDS = ['host', 'te', 'trailer', 'cookie2'];

/** Chromium's failures, each under the code that Node has for the same. Those of TLS are known by their own names. */
const NODE_CODES: [RegExp, string][] = [
  [/NAME_NOT_RESOLVED|NAME_RESOLUTION_FAILED|DNS_/, 'ENOTFOUND'],
  [/CONNECTION_(REFUSED|FAILED)/, 'ECONNREFUSED'],
  [/INTERNET_DISCONNECTED|ADDRESS_UNREACHABLE/, 'ENETUNREACH'],
  [/TIMED_OUT/, 'ETIMEDOUT'],
  [/CONNECTION_(RESET|CLOSED|ABORTED)|EMPTY_RESPONSE|NETWORK_(CHANGED|IO_SUSPENDED)|HTTP2_|QUIC_/, 'ECONNRESET'],
];

/** Sends through Chromium's network, with its proxies, logins and certificates. `net` is Electron's. */
export function electronTransport<Session>(
  net: ElectronNet<Session>,
  options: ElectronTransportOptions<Session> = {},
): QHttpTransport {
  if (typeof net?.request !== 'function') refuse("electronTransport()'s first argument", "Electron's net", net);
  checkKeys("electronTransport()'s options", options, ['session', 'onLogin']);
  const { session, onLogin } = options;
  if (onLogin !== undefined) checkFunction('onLogin', onLogin);
  return new GivenTransport('transport', options, false, (exchange, call) => {
    const relay: Relay = new Relay(exchange, 'Chromium', (thrown) => translate(thrown, exchange, relay));
    const send = async (): Promise<void> => {
      const { method, fields } = exchange.request;
      const headers = toObject(relay.fields(fields, FORBIDDEN_FIELDS));
      // With no `credentials`, the session lends its logins (NTLM, Kerberos) and not its cookies. Under another
      // `referrerPolicy`, Chromium would refuse a Referer that says more than a page's may.
      const fixed = { redirect: 'manual', cache: 'no-store', referrerPolicy: 'unsafe-url' } as const;
      const request = net.request({ ...fixed, ...(session && { session }), method, url: relay.url(), headers });
      listen(request, relay);
      if (onLogin) askForLogins(request, onLogin, relay, call);
      await sendWithBody(request, exchange, relay.signal);
    };
    send().catch((thrown: unknown) => relay.fail(thrown));
    return relay.caveats;
  });
}

/** Its `close` tells nothing: it may come as soon as the request is written. */
function listen(request: ElectronRequest, relay: Relay): void {
  relay.signal.addEventListener('abort', () => request.abort());
  request.on('error', (error) => relay.fail(error));
  request.on('response', (response) => relay.receive(toAnswer(response)));
  request.on('redirect', (status, _method, url, headers) => {
    // Chromium keeps a redirect's body to itself. One that it makes up, as for HSTS, may have no Location.
    const fields = withDefaultField(fieldsOf({ ...headers, 'content-length': '0' }), 'location', url);
    const rest = { reason: '', major: 1, minor: 1, body: null, isDecoded: false, hidesLoss: false, isRemote: true };
    relay.receive({ ...rest, status, fields });
    request.abort();
  });
}

function askForLogins(
  request: ElectronRequest,
  onLogin: NonNullable<ElectronTransportOptions<unknown>['onLogin']>,
  relay: Relay,
  call: TransportCall,
): void {
  request.on('login', (challenge, answer) => {
    const ask = async (): Promise<void> => {
      // A person may take longer than `idleTimeout`.
      call.expect(null);
      const login = await call.inContext(() => onLogin(challenge));
      if (relay.signal.aborted) return;
      call.expect('bytes');
      if (login) answer(login.user, login.password);
      else answer();
    };
    ask().catch((thrown: unknown) => relay.fail(thrown));
  });
}

/** Electron sends each name once. */
function toObject(fields: Fields): Record<string, string> {
  const merged = new Map<string, [string, string]>();
  for (const [name, value] of toPairs(fields)) {
    const key = name.toLowerCase();
    const earlier = merged.get(key);
    merged.set(key, [name, earlier ? `${earlier[1]}${key === 'cookie' ? ';' : ','} ${value}` : value]);
  }
  return Object.fromEntries(merged.values());
}

const fieldsOf = (headers: ElectronResponse['headers']): Fields =>
  Object.entries(headers).flatMap(([name, values]) => [values].flat().flatMap((value) => [name, value]));

function toAnswer(response: ElectronResponse): RelayedAnswer {
  // An answer that did not come from the wire, such as a protocol handler's, has no raw fields.
  const fields = response.rawHeaders.length > 0 ? response.rawHeaders : fieldsOf(response.headers);
  return {
    status: response.statusCode,
    reason: response.statusMessage,
    major: response.httpVersionMajor,
    minor: response.httpVersionMinor,
    fields,
    // Electron's manual promises a Readable, which its typings leave out.
    body: response as ElectronResponse & Readable,
    isDecoded: isEncodedIn([...COMMON_CODINGS, 'zstd'], fields),
    hidesLoss: false,
    isRemote: true,
  };
}

/** Electron's errors have no code: Chromium's name for the failure is their whole message. */
function translate(thrown: unknown, { request }: Exchange, relay: Relay): Error {
  if (thrown instanceof QHttpError) return thrown;
  const message = messageOf(thrown);
  const name = /^net::(ERR_\w+)$/.exec(message)?.[1];
  if (!name) return failure('UnknownError', request, message, { thrown });
  const cause = Object.assign(new Error(message), { code: name });
  if (name.startsWith('ERR_CONTENT_DECODING')) return relay.undecodable(cause);
  if (/PROXY|TUNNEL|SOCKS|_PAC_/.test(name))
    return failure('ProxyError', request, `the proxy failed: ${name}`, { cause });
  if (/INVALID_HTTP_RESPONSE|RESPONSE_HEADERS_/.test(name))
    return failure('InvalidResponseHeader', request, `the server sent no valid HTTP header: ${name}`, { cause });
  cause.code = NODE_CODES.find(([pattern]) => pattern.test(name))?.[1] ?? name;
  return cause;
}
