import { gzipSync } from 'node:zlib';
import { serve } from '../support/servers.js';

/** `/echo` tells what it got; the other routes take what they answer from the query. */
const ROUTES = {
  '/echo': ({ method, url, headers, rawHeaders, body }, response) =>
    response.end(JSON.stringify({ method, url, headers, rawHeaders, body: body.toString() })),
  '/status': (_request, response, { code, ...headers }) => response.writeHead(Number(code), headers).end('text'),
  '/redirect': (_request, response, { code = 302, to = '/echo' }) =>
    response.writeHead(Number(code), { Location: to }).end('moved'),
  '/loop': (_request, response) => response.writeHead(302, { Location: '/loop' }).end(),
  '/fields': (_request, response) =>
    response.writeHead(200, 'Fine', { 'Set-Cookie': ['a=1, 2', 'b=2'], 'X-Twice': ['1', '2'] }).end('text'),
  '/gzip': (_request, response) => response.writeHead(200, { 'Content-Encoding': 'gzip' }).end(gzipSync('text')),
  '/bytes': (_request, response, { count }) => response.end(pattern(Number(count))),
  '/cut': (_request, response) =>
    response.writeHead(200, { 'Content-Length': 100 }).write('start', () => response.socket.end()),
  '/open': (_request, response) => response.write('start'),
  '/never': () => {},
};

export const pattern = (count) => Buffer.alloc(count, 'abcdefg');

export function serveRoutes(options?) {
  return serve((request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://localhost');
    ROUTES[pathname](request, response, Object.fromEntries(searchParams));
  }, options);
}

export const streamOf = (...texts) => ReadableStream.from(texts.map((text) => Buffer.from(text)));

export const rejection = (promise) =>
  promise.then(
    () => Promise.reject(new Error('it did not reject')),
    (error) => error,
  );

/** Resolves when `socket` has closed, by a reset too. */
export const closed = (socket) =>
  new Promise((resolve) => (socket.destroyed ? resolve(0) : socket.on('close', resolve)));
