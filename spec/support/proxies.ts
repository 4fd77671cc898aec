import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { certificates } from './certificates.js';
import { afterTest } from './cleanup.js';
import { listen } from './servers.js';

// These proxies take every host name for 127.0.0.1, so a test can use names that only a proxy resolves.

function connectLoopback(port) {
  const socket = net.connect(port, '127.0.0.1').on('error', () => {});
  afterTest(() => socket.destroy());
  return socket;
}

function join(near, far) {
  near.pipe(far).pipe(near);
  near.on('close', () => far.destroy());
}

/**
 * An HTTP proxy that logs `{ method, url, headers }` in `requests`. With a `gate` (see logins.ts) it wants a login;
 * `tunnels: false` refuses CONNECT, and `forwards: false` all else.
 */
export async function serveProxy({ gate = null, tls = false, tunnels = true, forwards = true } = {}) {
  const requests = [];
  const refusal = (request, isAllowed) => {
    const { method, url, headers } = request;
    requests.push({ method, url, headers });
    if (!isAllowed) return 403;
    return gate && !gate.admits(headers['proxy-authorization'], request) ? 407 : 0;
  };
  const challenge = () => gate?.challenge() ?? '';
  const server = tls
    ? https.createServer({ ...certificates.server, ...(tls === true ? {} : tls) })
    : http.createServer();

  server.on('request', (request, response) => {
    const status = refusal(request, forwards);
    if (status) return response.writeHead(status, { 'proxy-authenticate': challenge() }).end('not here');
    const { port, pathname, search } = new URL(request.url);
    const { 'proxy-authorization': _login, ...headers } = request.headers;
    const options = { method: request.method, path: pathname + search, headers };
    const onward = http.request({ ...options, createConnection: () => connectLoopback(Number(port)) }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, { ...answer.headers, connection: 'keep-alive' })),
    );
    request.pipe(onward.on('error', () => response.headersSent || response.writeHead(502).end()));
  });

  server.on('connect', (request, socket) => {
    socket.on('error', () => {});
    const refuse = (status) => socket.end(`HTTP/1.1 ${status} No\r\nProxy-Authenticate: ${challenge()}\r\n\r\n`);
    const status = refusal(request, tunnels);
    if (status) return refuse(status);
    const far = connectLoopback(Number(request.url.split(':').at(-1)));
    once(far, 'connect').then(
      () => (socket.write('HTTP/1.1 200 Connection established\r\n\r\n'), join(socket, far)),
      () => refuse(502),
    );
  });

  const lines = () => requests.map(({ method, url }) => `${method} ${url}`);
  return { ...(await listen(server, tls ? 'https' : 'http')), requests, lines };
}

/** A SOCKS5 proxy (RFC 1928) that logs each `host:port` asked for in `targets`. `login` is `user:password`. */
export async function serveSocks({ login = null } = {}) {
  const targets = [];
  const talk = async (socket) => {
    const take = async (count) => {
      let bytes = count === 0 ? Buffer.alloc(0) : null;
      while (!(bytes ??= socket.read(count))) await once(socket, 'readable');
      return bytes;
    };
    const takeCounted = async () => take((await take(1))[0]);
    await take(1);
    const method = login ? 2 : 0;
    if (!(await takeCounted()).includes(method)) return socket.end(Buffer.from([5, 255]));
    socket.write(Buffer.from([5, method]));
    if (login) {
      await take(1);
      if (`${await takeCounted()}:${await takeCounted()}` !== login) return socket.end(Buffer.from([1, 1]));
      socket.write(Buffer.from([1, 0]));
    }
    const type = (await take(4))[3];
    const address = await (type === 3 ? takeCounted() : take(type === 1 ? 4 : 16));
    const port = (await take(2)).readUInt16BE();
    targets.push(`${type === 3 ? address : address.join('.')}:${port}`);
    const reply = (code) => Buffer.from([5, code, 0, 1, 0, 0, 0, 0, 0, 0]);
    const far = connectLoopback(port);
    await once(far, 'connect').then(
      () => (socket.write(reply(0)), join(socket, far)),
      () => socket.end(reply(5)),
    );
  };
  const server = net.createServer((socket) => talk(socket).catch(() => socket.destroy()));
  return { ...(await listen(server, 'socks5')), targets };
}

/** Gives the test an environment with only these proxy variables. */
export function setProxyEnvironment(variables = {}) {
  const isOurs = (name) => /^((https?|all|no)_proxy|request_method)$/i.test(name);
  const replace = (entries) => {
    for (const name of Object.keys(process.env).filter(isOurs)) delete process.env[name];
    Object.assign(process.env, Object.fromEntries(entries));
  };
  const before = Object.entries(process.env).filter(([name]) => isOurs(name));
  afterTest(() => replace(before));
  replace(Object.entries(variables));
}
