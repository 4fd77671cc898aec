import type { Duplex } from 'node:stream';
import { keepFields } from '../../message/fields.js';
import { authorityOf } from '../../message/origin.js';
import type { ProxyHop, Request } from '../../message/request.js';
import { QHttpResponseHeader } from '../../message/response-header.js';
import { rawFieldsOf } from '../raw-header.js';
import { clientOn } from './client.js';

/** Sends a CONNECT for the request's origin, and gives the proxy's answer. */
export function connectByHttp(socket: Duplex, request: Request, hop: ProxyHop): Promise<QHttpResponseHeader> {
  const target = authorityOf(request.origin);
  const login = hop.authorize('CONNECT', target);
  const headers = ['host', target, ...keepFields(request.fields, (name) => name === 'user-agent')];
  if (login !== null) headers.push('Proxy-Authorization', login);
  return new Promise((resolve, reject) => {
    clientOn(socket, hop.server.origin).dispatch(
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
