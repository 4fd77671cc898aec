import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { messageOf } from '../message/errors.js';
import { keepFields } from '../message/fields.js';
import { authorityOf } from '../message/origin.js';
import { describeProxy } from '../message/proxy-server.js';
import { failure, type ProxyHop, type Request } from '../message/request.js';
import { QHttpResponseHeader } from '../message/response-header.js';
import { BodySource } from './body-source.js';
import { clientOn } from './connection.js';
import { rawFieldsOf } from './raw-header.js';
import type { Response } from './seam.js';

/**
 * Asks the proxy at the other end of `socket` to carry bytes to the request's origin. Gives `null` once it does, or
 * its 407 for the proxy layer to answer.
 */
export async function openTunnel(socket: Duplex, request: Request, hop: ProxyHop): Promise<Response | null> {
  const refusal = `${describeProxy(hop.server)} gave no tunnel to ${authorityOf(request.origin)}`;
  let header: QHttpResponseHeader;
  try {
    if (hop.server.socks) return await connectBySocks(socket, request, hop);
    header = await connectByHttp(socket, request, hop);
  } catch (cause) {
    throw failure('ProxyError', request, `${refusal}: ${messageOf(cause)}`, { cause });
  }
  const status = header.statusCode();
  if (status >= 200 && status < 300) return null;
  if (status !== 407) throw failure('ProxyError', request, `${refusal}: it answered ${status}`, { status });
  const body = new BodySource({ resume() {}, cancel() {} }, 0);
  body.end();
  return { request, status, header, body, refusesTunnel: true };
}

function connectByHttp(socket: Duplex, request: Request, hop: ProxyHop): Promise<QHttpResponseHeader> {
  const target = authorityOf(request.origin);
  const login = hop.authorize('CONNECT', target);
  const headers = ['host', target, ...keepFields(request.fields, (name) => name === 'user-agent')];
  if (login !== null) headers.push('Proxy-Authorization', login);
  return new Promise((resolve, reject) => {
    clientOn(socket, hop.server.origin, { pipelining: 1 }).dispatch(
      { method: 'CONNECT', path: target, headers, reset: false },
      {
        onRequestStart() {},
        onRequestUpgrade: ({ rawHeaders }, status, parsed) =>
          resolve(QHttpResponseHeader.fromWire(status, '', 1, 1, rawFieldsOf(rawHeaders, parsed))),
        onResponseError: (_controller, error) => reject(error),
      },
    );
  });
}

async function connectBySocks(socket: Duplex, { origin }: Request, { server }: ProxyHop): Promise<null> {
  const { SocksClient } = await import('socks');
  if (socket.destroyed) throw new Error('it closed the connection');
  const { hostname: host, port } = server.origin;
  await SocksClient.createConnection({
    command: 'connect',
    existing_socket: socket as Socket,
    proxy: { type: 5, host, port, userId: server.credentials?.user, password: server.credentials?.password },
    // By name, so that the proxy does the lookup.
    destination: { host: origin.hostname, port: origin.port },
    // `connectTimeout` is the one that counts.
    timeout: 2 ** 31 - 1,
  });
  // On its next turn the library lets the socket flow, which would drop bytes that undici has yet to ask for.
  await new Promise(setImmediate);
  socket.pause();
  return null;
}
