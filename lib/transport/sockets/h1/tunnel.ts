import type { Duplex } from 'node:stream';
import { keepFields } from '../../../message/fields.js';
import { authorityOf } from '../../../message/origin.js';
import { endpointOf, type ProxyHop, type Request } from '../../../message/request.js';
import { QHttpResponseHeader } from '../../../message/response-header.js';
import { AnswerFilter } from './answer-filter.js';
import { peerClosed } from './flaw.js';
import { toLines } from './syntax.js';

/** Sends a CONNECT for the request's origin, and gives the proxy's answer. What follows that stays in the socket. */
export function connectByHttp(socket: Duplex, request: Request, hop: ProxyHop): Promise<QHttpResponseHeader> {
  const target = authorityOf(endpointOf(request));
  const login = hop.authorize('CONNECT', target);
  const agent = keepFields(request.fields, (name) => name === 'user-agent');
  const fields = ['Host', target, 'Connection', 'keep-alive', ...agent];
  if (login !== null) fields.push('Proxy-Authorization', login);
  if (socket.destroyed) return Promise.reject(socket.errored ?? peerClosed());
  const answer = readHeader(socket);
  socket.write(`CONNECT ${target} HTTP/1.1\r\n${toLines(fields)}\r\n`, 'latin1');
  return answer;
}

function readHeader(socket: Duplex): Promise<QHttpResponseHeader> {
  return new Promise((resolve, reject) => {
    const filter = new AnswerFilter();
    const { output } = filter;
    filter.expect({ method: 'CONNECT', isUploading: false, onHeadBytes() {}, onHead() {}, onAwaitingClose() {} });
    const detach = (): void =>
      void socket.off('readable', onReadable).off('error', fail).off('end', onEnd).off('close', onEnd);
    const fail = (error: Error): void => {
      detach();
      reject(error);
    };
    const onEnd = (): void => {
      filter.end();
      fail(filter.stop ?? peerClosed());
    };
    const onReadable = (): void => {
      for (let chunk; output.length === 0 && !filter.stop && (chunk = socket.read() as Buffer | null);) {
        filter.write(Buffer.from(chunk));
      }
      if (filter.stop) return fail(filter.stop);
      if (output.length === 0) return;
      detach();
      const bytes = Buffer.concat(output);
      const end = bytes.indexOf('\r\n\r\n');
      if (end + 4 < bytes.length) socket.unshift(bytes.subarray(end + 4));
      resolve(new QHttpResponseHeader(bytes.toString('latin1', 0, end)));
    };
    socket.on('readable', onReadable).on('error', fail).on('end', onEnd).on('close', onEnd);
  });
}
