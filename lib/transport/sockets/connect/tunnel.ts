import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { loadPackage } from '../../../utils/packages.js';
import type { QHttpError } from '../../../message/errors.js';
import { messageOf } from '../../../message/redact.js';
import { authorityOf } from '../../../message/origin.js';
import { describeProxy, type ProxyServer } from '../../../message/proxy-server.js';
import { endpointOf, failure, type ProxyHop, type Request } from '../../../message/request.js';
import type { QHttpResponseHeader } from '../../../message/response-header.js';
import { BodyBuffer } from '../../../message/body-buffer.js';
import { nextTurn } from '../../../utils/defer.js';
import { connectFault, proxyPeerOf } from './faults.js';
import { connectByHttp } from '../h1/tunnel.js';
import type { Response } from '../../seam.js';

/** The library never clears its timer, which holds on to the socket, so it cannot be told to wait for ever. */
const SOCKS_HANDSHAKE_MS = 5 * 60_000;
const SOCKS_MAX_BYTES = 255;

const NETWORK_FAULTS = /^(UND_ERR_SOCKET|ECONNRESET|EPIPE|ECONNREFUSED|EHOSTUNREACH|ENETUNREACH|ETIMEDOUT)$/;

/** By the code in a SOCKS5 reply (RFC 1928, 6): whose fault it is, and the code that a direct connection would give. */
const SOCKS_REPLIES: Record<number, [what: string, code?: string] | undefined> = {
  2: ['its rules forbid it'],
  3: ["it cannot reach that host's network", 'ENETUNREACH'],
  4: ['it cannot find or reach that host', 'EHOSTUNREACH'],
  5: ['that host refused the connection', 'ECONNREFUSED'],
  6: ['that host did not answer', 'ETIMEDOUT'],
};
const SOCKS_METHODS = { login: 2, noneAcceptable: 255 };

/** The statuses with which proxies ask for a login. */
const LOGIN_STATUSES = [401, 403, 407];

const noTunnel = (request: Request, server: ProxyServer): string =>
  `${describeProxy(server)} gave no tunnel to ${authorityOf(endpointOf(request))}`;

export const tunnelDenial = (request: Request, server: ProxyServer, status: number): QHttpError =>
  failure('ProxyError', request, `${noTunnel(request, server)}: it answered ${status}`, { status });

/**
 * Asks the proxy at the other end of `socket` to carry bytes to the request's origin. Gives `null` once it does, or
 * the proxy's denial, which the proxy layer may answer with a login.
 */
export async function openTunnel(socket: Duplex, request: Request, hop: ProxyHop): Promise<Response | null> {
  let header: QHttpResponseHeader;
  try {
    if (hop.server.socks) return await connectBySocks(socket, request, hop);
    header = await connectByHttp(socket, request, hop);
  } catch (cause) {
    const outlook = NETWORK_FAULTS.test(Object(cause).code) ? 'passing' : 'doubtful';
    const fault = { outlook, ...(hop.server.socks && ({ detail: 'socks' } as const)) } as const;
    throw failure('ProxyError', request, `${noTunnel(request, hop.server)}: ${messageOf(cause)}`, { cause, fault });
  }
  const status = header.statusCode();
  if (status >= 200 && status < 300) return null;
  if (!LOGIN_STATUSES.includes(status)) throw tunnelDenial(request, hop.server, status);
  const body = new BodyBuffer({ resume() {}, cancel() {} }, 0);
  body.end();
  return { request, status, header, body, refusesTunnel: true };
}

/** Call it before the socket is opened: the socket may take the last file descriptor, and loading needs one. */
export function loadSocks(request: Request, { server }: ProxyHop): void {
  try {
    loadPackage('socks');
  } catch (cause) {
    throw connectFault(request, proxyPeerOf(server), cause);
  }
}

async function connectBySocks(socket: Duplex, request: Request, { server }: ProxyHop): Promise<null> {
  const origin = endpointOf(request);
  const { SocksClient } = loadPackage('socks');
  if (socket.destroyed) throw socksClosed();
  const { hostname: host, port } = server.origin;
  const { user = '', password = '' } = server.credentials ?? {};
  // The library would throw this where nobody can catch it.
  if ([user, password, origin.hostname].some((text) => Buffer.byteLength(text) > SOCKS_MAX_BYTES)) {
    throw new Error(`the user, password or host name is over SOCKS5's fixed limit of ${SOCKS_MAX_BYTES} bytes`);
  }
  // The library's errors have no codes, so a failure is explained from what the proxy sent and from the clock.
  const replies: Buffer[] = [];
  const record = (chunk: Buffer): number => replies.push(chunk);
  const startedAt = performance.now();
  socket.on('data', record);
  try {
    await SocksClient.createConnection({
      command: 'connect',
      existing_socket: socket as Socket,
      proxy: { type: 5, host, port, userId: user, password },
      // By name, so that the proxy does the lookup.
      destination: { host: origin.hostname, port: origin.port },
      timeout: SOCKS_HANDSHAKE_MS,
    });
  } catch (error) {
    // A timer may fire a moment early.
    const isLate = performance.now() - startedAt > SOCKS_HANDSHAKE_MS - 1000;
    if (isLate) throw socksFault('its handshake is over the fixed limit of 5 minutes', 'ETIMEDOUT');
    throw faultInReplies(Buffer.concat(replies)) ?? (socket.destroyed ? socksClosed() : error);
  } finally {
    socket.off('data', record);
  }
  // On its next turn the library lets the socket flow, which would drop bytes that undici has yet to ask for.
  await new Promise<void>(nextTurn);
  socket.pause();
  return null;
}

const socksFault = (what: string, code?: string): Error => Object.assign(new Error(what), { code });
const socksClosed = (): Error => socksFault('it closed the connection', 'ECONNRESET');

/** A proxy sends its choice of method, its verdict on the login if it chose one, and its reply to the request. */
function faultInReplies(bytes: Buffer): Error | null {
  if (bytes.length < 2) return null;
  const [version, method] = bytes;
  if (version !== 5) return socksFault('it does not speak SOCKS5');
  if (method === SOCKS_METHODS.noneAcceptable) return socksFault('it wants a login');
  const hasLogin = method === SOCKS_METHODS.login;
  if (method && !hasLogin) return socksFault(`it chose a way to log in that was not offered (${method})`);
  if (hasLogin && bytes[3]) return socksFault('it refused the login');
  const reply = bytes[hasLogin ? 5 : 3];
  return reply ? socksFault(...(SOCKS_REPLIES[reply] ?? [`it answered with SOCKS5 failure ${reply}`])) : null;
}
