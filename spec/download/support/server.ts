import { createCipheriv, createHash } from 'node:crypto';
import { serve } from '../../support/servers.js';

export const KiB = 1024;
export const MiB = 1024 * KiB;

/** Bytes without a pattern, so that any that land in the wrong place show. */
export function bytes(length, seed = 1) {
  return createCipheriv('aes-128-ctr', Buffer.alloc(16, seed), Buffer.alloc(16)).update(Buffer.alloc(length));
}

export const sha256 = (content) => `sha256:${createHash('sha256').update(content).digest('hex')}`;

/** Starts a loopback server. Each request goes to the next of `handlers`; the last one takes all the rest. */
export async function startServer(...handlers) {
  const {
    url: origin,
    requests,
    sockets,
  } = await serve(
    (request, response) => {
      const { range = null, 'if-range': ifRange = null } = request.headers;
      Object.assign(requests.at(-1), { range, ifRange });
      (handlers.length > 1 ? handlers.shift() : handlers[0])(request, response);
    },
    { streaming: true },
  );
  return {
    origin,
    requests,
    sockets,
    url: (path = '/file.bin') => origin + path,
    ranges: () => requests.map((request) => request.range),
    answer: (...next) => void (handlers = next),
  };
}

/** The bytes that a request asks for, by the rules of Range and If-Range; `null` for all of them. */
export function rangeOf({ headers }, size, validator) {
  const match = /^bytes=(\d+)-(\d*)$/.exec(headers.range ?? '');
  if (!match || (headers['if-range'] ?? validator) !== validator) return null;
  return { start: Number(match[1]), end: match[2] ? Math.min(Number(match[2]) + 1, size) : size };
}

/**
 * Serves `content` as a good server does, except as the options say. `cutAfter` and `stallAfter` count the bytes of
 * each body, `maxRange` shortens ranges, and the body waits for the promise that `gate` gives.
 */
export function file(content, options = {}) {
  const { etag = '"1"', headers = {}, ranges = true, chunked = false, maxRange = Infinity } = options;
  const { cutAfter = Infinity, stallAfter = Infinity, gate } = options;
  const whole = Buffer.from(content);
  return async (request, response) => {
    const range = ranges && rangeOf(request, whole.length, etag ?? headers['last-modified']);
    if (range && range.start >= whole.length) return reply(416)(request, response);
    const body = range ? whole.subarray(range.start, Math.min(range.end, range.start + maxRange)) : whole;
    response.writeHead(range ? 206 : 200, {
      ...(etag && { etag }),
      ...(ranges && { 'accept-ranges': 'bytes' }),
      ...(!chunked && { 'content-length': body.length }),
      ...(range && { 'content-range': `bytes ${range.start}-${range.start + body.length - 1}/${whole.length}` }),
      ...headers,
    });
    response.flushHeaders();
    await gate?.(request);
    if (cutAfter < body.length) response.write(body.subarray(0, cutAfter), () => response.socket?.end());
    else if (stallAfter < body.length) response.write(body.subarray(0, stallAfter));
    else response.end(body);
  };
}

export function reply(status, headers = {}, body = '') {
  return (_request, response) =>
    response.writeHead(status, { 'content-length': Buffer.byteLength(body), ...headers }).end(body);
}

/** Sends exactly these bytes, then closes. */
export function raw(text) {
  return (request) => request.socket.end(text, 'latin1');
}

export const named = (name) => ({ headers: { 'content-disposition': `attachment; filename="${name}"` } });

export const PAGE = '<!DOCTYPE html>\n<html><title>Log in</title><form></form></html>';

/** A login page, served as a static file is. */
export const page = (text = PAGE, options = {}) =>
  file(text, { etag: '"page"', headers: { 'content-type': 'text/html; charset=utf-8' }, ...options });
