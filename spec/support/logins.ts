import { createHash } from 'node:crypto';

const HASHES = { MD5: 'md5', 'SHA-256': 'sha256', 'SHA-512-256': 'sha512-256' };

export const basic = (user, password) => `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;

/** The parameters of a Digest Authorization value, with UTF-8 text decoded. */
export function digestParams(value = '') {
  const text = Buffer.from(value, 'latin1').toString();
  const pairs = [...text.matchAll(/([\w*]+)=(?:"((?:[^"\\]|\\.)*)"|([^\s,]+))/g)];
  return Object.fromEntries(pairs.map(([, name, quoted, bare]) => [name, bare ?? quoted.replace(/\\(.)/g, '$1')]));
}

/** A gate is `{ challenge(), admits(value, request) }`. This one wants Basic. */
export function basicGate(user = 'ann', password = 'secret') {
  return { challenge: () => 'Basic realm="files"', admits: (value) => value === basic(user, password) };
}

/** Checks Digest answers by RFC 7616, and refuses a count that it has seen. Its settings can be changed at any time. */
export function digestGate(settings = {}) {
  const seen = new Set();
  const gate = {
    ...{ user: 'ann', password: 'secret', realm: 'files', nonce: 'n1', algorithm: 'MD5', qop: 'auth', extra: '' },
    ...settings,
    challenge() {
      const qop = gate.qop ? `, qop="${gate.qop}"` : '';
      return `Digest realm="${gate.realm}", nonce="${gate.nonce}", opaque="o1", algorithm=${gate.algorithm}${qop}${gate.extra}`;
    },
    admits(value, { method, url, body }) {
      const given = digestParams(value);
      const hash = (data) => createHash(HASHES[gate.algorithm.replace('-sess', '')]).update(data).digest('hex');
      let secret = hash(`${gate.user}:${gate.realm}:${gate.password}`);
      if (gate.algorithm.endsWith('-sess')) secret = hash(`${secret}:${gate.nonce}:${given.cnonce}`);
      const message = hash(`${method}:${url}${given.qop === 'auth-int' ? `:${hash(body)}` : ''}`);
      const count = gate.qop ? `${given.nc}:${given.cnonce}:${given.qop}:` : '';
      const isReplay = gate.qop && seen.has(gate.nonce + given.nc);
      seen.add(given.nonce + given.nc);
      const isRight = given.response === hash(`${secret}:${gate.nonce}:${count}${message}`);
      return isRight && !isReplay && given.uri === url && given.opaque === 'o1';
    },
  };
  return gate;
}

/** A handler for `serve` that answers 401 until `gate` admits the request. */
export function guarded(gate, handler = (_request, response) => response.end('in')) {
  return (request, response) => {
    if (gate.admits(request.headers.authorization, request)) return handler(request, response);
    response.writeHead(401, { 'www-authenticate': gate.challenge() }).end('who are you?');
  };
}

/** What each request that `server` got had in the field `name`. */
export const sent = (server, name) => server.requests.map((request) => request.headers[name]);
