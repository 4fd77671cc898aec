import type { Duplex } from 'node:stream';
import { keepFields } from '../../../message/fields.js';
import { authorityOf } from '../../../message/origin.js';
import type { ProxyHop, Request } from '../../../message/request.js';
import { QHttpResponseHeader } from '../../../message/response-header.js';
import { AnswerFilter } from './answer-filter.js';
import { toLines, trimBlanks } from './syntax.js';

const ignore = (): void => {};

const closed = (): Error => Object.assign(new Error('other side closed'), { code: 'ECONNRESET' });

/** Sends a CONNECT for the request's origin, and gives the proxy's answer. What follows that stays in the socket. */
export function connectByHttp(socket: Duplex, request: Request, hop: ProxyHop): Promise<QHttpResponseHeader> {
  const target = authorityOf(request.origin);
  const login = hop.authorize('CONNECT', target);
  const agent = keepFields(request.fields, (name) => name === 'user-agent');
  const fields = ['Host', target, 'Connection', 'keep-alive', ...agent];
  if (login !== null) fields.push('Proxy-Authorization', login);
  if (socket.destroyed) return Promise.reject(socket.errored ?? closed());
  const answer = readHeader(socket);
  socket.write(`CONNECT ${target} HTTP/1.1\r\n${toLines(fields)}\r\n`, 'latin1');
  return answer;
}

function readHeader(socket: Duplex): Promise<QHttpResponseHeader> {
  return new Promise((resolve, reject) => {
    const filter = new AnswerFilter();
    let status = 0;
    filter.expect({
      method: 'CONNECT',
      isUploading: false,
      onHeadBytes: ignore,
      onHead: (head) => (status = head.status),
      onAwaitingClose: ignore,
    });
    const detach = (): void =>
      void socket.off('readable', onReadable).off('error', fail).off('end', onEnd).off('close', onEnd);
    const fail = (error: Error): void => {
      detach();
      reject(error);
    };
    const onEnd = (): void => {
      filter.end();
      fail(filter.stop ?? closed());
    };
    const onReadable = (): void => {
      for (let chunk; !filter.hasOutput && !filter.stop && (chunk = socket.read() as Buffer | null);) {
        filter.write(Buffer.from(chunk));
      }
      if (filter.stop) return fail(filter.stop);
      if (!filter.hasOutput) return;
      detach();
      const pieces: Buffer[] = [];
      while (filter.hasOutput) pieces.push(filter.read() as Buffer);
      const bytes = Buffer.concat(pieces);
      const end = bytes.indexOf('\r\n\r\n');
      if (end + 4 < bytes.length) socket.unshift(bytes.subarray(end + 4));
      resolve(QHttpResponseHeader.fromWire(status, '', 1, 1, fieldsOf(bytes.toString('latin1', 0, end))));
    };
    socket.on('readable', onReadable).on('error', fail).on('end', onEnd).on('close', onEnd);
  });
}

/** `head` is well-formed. */
function fieldsOf(head: string): string[] {
  const [, ...lines] = head.split('\r\n');
  return lines.flatMap((line) => {
    const colon = line.indexOf(':');
    return [line.slice(0, colon), trimBlanks(line.slice(colon + 1))];
  });
}
