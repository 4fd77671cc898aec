import { createHash, randomBytes } from 'node:crypto';
import { assert } from 'chai';
import { ca, certificates } from '../support/certificates.js';
import { client, failureOf } from '../support/client.js';
import { digestGate, guarded, sent } from '../support/logins.js';
import { refusedPort, serve } from '../support/servers.js';
import { usePeer } from './peers.js';

const PASSWORD = 'p@ss';
const HELPERS = { basic: 'basic_ncsa_auth', digest: 'digest_file_auth' };

const configure =
  (scheme) =>
  ({ folder, port }) => ({
    // A name of its own keeps its shared memory apart from any other Squid's.
    args: ['-N', '-n', `qhttp${port}`, '-f', `${folder}/squid.conf`],
    files: {
      hosts: '127.0.0.1 other.test\n',
      basic: `pat:${createHash('md5').update(PASSWORD).digest('hex')}\n`,
      digest: `pat:${PASSWORD}\n`,
      'squid.conf': `
      http_port 127.0.0.1:${port}
      visible_hostname squid.test
      hosts_file ${folder}/hosts
      # Every name in the tests is in that file; this keeps Squid from even knowing the machine's resolvers.
      dns_nameservers 127.0.0.1
      pid_filename none
      cache_log ${folder}/cache.log
      access_log none
      netdb_filename none
      pinger_enable off
      cache deny all
      # Squid 5 drops an upload that fills this buffer, whoever sends it (its bug 5405).
      client_request_buffer_max_size 32 MB
      shutdown_lifetime 0 seconds
      auth_param ${scheme} program /usr/lib/squid/${HELPERS[scheme]} ${folder}/${scheme}
      auth_param ${scheme} realm squid
      ${scheme === 'digest' ? 'auth_param digest nonce_max_count 10' : ''}
      acl users proxy_auth REQUIRED
      http_access allow users
      http_access deny all
    `,
    },
  });

const echo = (request, response) => response.end(request.body);

for (const scheme of Object.keys(HELPERS)) {
  describe(`Squid with ${scheme}`, () => {
    const squid = usePeer('squid', configure(scheme));
    const connect = (url, options, password = PASSWORD) =>
      client(url, {
        proxy: `http://pat:${encodeURIComponent(password)}@127.0.0.1:${squid.port}`,
        tls: { ca },
        ...options,
      });

    for (const [name, options] of Object.entries({
      http: {},
      'https by CONNECT': { tls: certificates.otherName },
      'HTTP/2 by CONNECT': { tls: certificates.otherName, h2: true },
    })) {
      /** The name is one that only Squid can resolve. */
      const start = async (handler) => {
        const server = await serve(handler, options);
        return { server, url: server.url.replace('127.0.0.1', 'other.test') };
      };

      it(`carries ${name}, and keeps its login to itself`, async () => {
        const { server, url } = await start(echo);
        // Squid sends its 407 without reading the body, which may fit its own buffer, the kernel's or neither.
        for (const size of [65_535, 65_536, 16_000_000]) {
          const http = connect(url, { http2: true });
          const data = randomBytes(size);
          assert.isTrue((await http.wait(http.post('/a?b=c', data))).body.equals(data));
        }
        assert.deepEqual(server.paths(), Array(3).fill('/a?b=c'));
        assert.deepEqual(sent(server, 'proxy-authorization'), Array(3).fill(undefined));
      });

      it(`carries a Digest login to ${name}, with a redirect, a cookie and a retry`, async () => {
        const replies = [[302, { location: '/new', 'set-cookie': 's=1' }], [503, { 'retry-after': 0 }], [200]];
        const { server, url } = await start(
          guarded(digestGate(), (_request, response) => response.writeHead(...replies.shift()).end()),
        );
        const http = connect(url, {
          auth: { user: 'ann', password: 'secret' },
          followRedirects: true,
          cookieJar: true,
          retry: 1,
          http2: true,
        });
        assert.equal((await http.wait(http.get('/'))).status, 200);
        assert.deepEqual(sent(server, 'cookie'), [undefined, undefined, 's=1', 's=1']);
      });

      it(`refuses ${name} for a wrong password, until the listener has the right one`, async () => {
        const http = connect((await start(echo)).url, {}, 'wrong');
        assert.equal((await failureOf(http.wait(http.get('/')))).code, 'ProxyAuthenticationRequiredError');
        http.on('proxyAuthenticationRequired', (_proxy, authenticator) => authenticator.setPassword(PASSWORD));
        assert.equal((await http.wait(http.get('/'))).status, 200);
      });
    }

    it('keeps the login going over many requests', async () => {
      const server = await serve(echo);
      const http = connect(server.url, { pipelining: 4, failOnStatus: true });
      for (let index = 0; index < 35; index++) http.get(`/${index}`);
      await http.wait();
      assert.equal(new Set(server.paths()).size, 35);
    });

    it('answers 503 for an http origin that is down, and fails the tunnel to an https one', async () => {
      const [http, port] = [connect(undefined), await refusedPort()];
      assert.equal((await http.wait(http.get(`http://127.0.0.1:${port}`))).status, 503);
      const error = await failureOf(http.wait(http.get(`https://127.0.0.1:${port}`)));
      assert.deepEqual([error.code, error.status], ['ProxyError', 503]);
    });
  });
}
