import { randomBytes } from 'node:crypto';
import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { ca } from '../support/certificates.js';
import { failureOf } from '../support/client.js';
import { setProxyEnvironment } from '../support/proxies.js';
import { refusedPort, serve } from '../support/servers.js';
import { usePeer } from './peers.js';

const listening = (port) => ['-i', '127.0.0.1', '-p', `${port}`];
const echo = (incoming, response) => response.end(incoming.body);

describe('microsocks', () => {
  const open = usePeer('microsocks', ({ port }) => ({ args: listening(port) }));
  const guarded = usePeer('microsocks', ({ port }) => ({ args: [...listening(port), '-u', 'pat', '-P', 'p@ss'] }));
  const proxyUrl = (login) => `socks5://${login}127.0.0.1:${guarded.port}`;

  for (const [name, options] of Object.entries({ http: {}, https: { tls: true }, 'HTTP/2': { h2: true } })) {
    it(`carries ${name} after a login, by address and by name`, async () => {
      const server = await serve(echo, options);
      const data = randomBytes(2_000_000);
      for (const url of [server.url, server.url.replace('127.0.0.1', 'localhost')]) {
        const { body, header } = await request(url, { data, proxy: proxyUrl('pat:p%40ss@'), tls: { ca }, http2: true });
        assert.isTrue(body.equals(data));
        assert.equal(header.majorVersion(), options.h2 ? 2 : 1);
      }
    });
  }

  it('is found in all_proxy and in a PAC answer, and reports an origin that is down', async () => {
    const url = `http://127.0.0.1:${await refusedPort()}`;
    setProxyEnvironment({ all_proxy: `socks5h://127.0.0.1:${open.port}` });
    for (const proxy of ['env', () => `SOCKS5 127.0.0.1:${open.port}; DIRECT`]) {
      const error = await failureOf(request(url, { proxy, retry: 0 }));
      assert.equal(error.code, 'ProxyError');
      assert.include(error.message, 'that host refused the connection');
    }
  });

  it('refuses a wrong or missing login', async () => {
    const server = await serve(echo);
    for (const [login, expected] of [
      ['pat:wrong@', 'it refused the login'],
      ['', 'it wants a login'],
    ]) {
      assert.include((await failureOf(request(server.url, { proxy: proxyUrl(login) }))).message, expected);
    }
    assert.isEmpty(server.sockets);
  });
});
