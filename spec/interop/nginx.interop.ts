import { randomBytes } from 'node:crypto';
import { assert } from 'chai';
import { ca, certificates } from '../support/certificates.js';
import { client, failureOf } from '../support/client.js';
import { useNginx } from './peers.js';

const random = randomBytes(3_000_000);
const page = 'Lorem ipsum dolor sit amet.\n'.repeat(20_000);

function configure({ folder, ports: [plain, secure, guarded] }) {
  const http = `
      types { text/plain txt; }
      root ${folder}/www;
      gzip on; gzip_types text/plain;
      keepalive_requests 10; client_max_body_size 4m;
      server {
        listen 127.0.0.1:${plain}; listen 127.0.0.1:${secure} ssl http2;
        location /upload/ { dav_methods PUT DELETE; }
        location = /post { return 200 "$server_protocol $connection"; }
        location = /login { add_header Set-Cookie "s=1"; return 302 /whoami; }
        location = /whoami { return 200 "$cookie_s"; }
      }
      server {
        listen 127.0.0.1:${guarded} ssl;
        ssl_client_certificate ca.crt; ssl_verify_client on;
        location / { return 200 "$ssl_client_verify"; }
      }`;
  return { http, files: { 'www/random.bin': random, 'www/page.txt': page, 'www/upload/index.txt': '' } };
}

describe('nginx', () => {
  const nginx = useNginx(configure, { portCount: 3 });
  const urlOf = (index) => `${index ? 'https' : 'http'}://127.0.0.1:${nginx.ports[index]}`;

  for (const [name, index, http2] of [
    ['HTTP/1.1', 0, false],
    ['HTTP/1.1 over TLS', 1, false],
    ['HTTP/2', 1, true],
  ]) {
    describe(name, () => {
      const connect = (options) => client(urlOf(index), { tls: { ca }, http2, ...options });

      it('serves a file, with true progress', async () => {
        const http = connect();
        let last;
        http.on('dataReadProgress', (...values) => (last = values));
        const { body, header } = await http.wait(http.get('/random.bin'));
        assert.isTrue(body.equals(random));
        assert.deepEqual([last, header.majorVersion()], [[random.length, random.length], http2 ? 2 : 1]);
      });

      it('sends gzip only when we decompress', async () => {
        for (const decompress of [true, false]) {
          const http = connect({ decompress });
          const result = await http.wait(http.get('/page.txt'));
          assert.equal(result.header.value('content-encoding'), decompress ? 'gzip' : '');
          assert.isTrue(result.text() === page);
        }
      });

      it('serves a range of the plain file, and answers HEAD and If-None-Match', async () => {
        const http = connect({ decompress: true });
        const etag = (await http.wait(http.head('/random.bin'))).header.value('etag');
        const part = await http.wait(http.get('/page.txt', { headers: { Range: 'bytes=6-10' } }));
        const same = await http.wait(http.get('/random.bin', { headers: { 'If-None-Match': etag } }));
        assert.deepEqual([part.status, part.text(), same.status], [206, 'ipsum', 304]);
      });

      it('stores an upload, and refuses one that is too large', async () => {
        const http = connect();
        await http.wait(http.put('/upload/file', new Blob([random])));
        assert.isTrue((await http.wait(http.get('/upload/file'))).body.equals(random));
        assert.equal((await http.wait(http.put('/upload/file', Buffer.alloc(20_000_000)))).status, 413);
        assert.equal((await http.wait(http.delete('/upload/file'))).status, 204);
      });

      it('redirects with a cookie', async () => {
        const http = connect({ followRedirects: true, cookieJar: true });
        assert.equal((await http.wait(http.post('/login', 'me'))).text(), '1');
      });

      it('retires a connection every 10 requests, and no POST is lost', async () => {
        const http = connect();
        const results = await Promise.all(Array.from({ length: 35 }, () => http.wait(http.post('/post', 'a'))));
        assert.equal(new Set(results.map((result) => result.text())).size, 4);
      });

      it('answers pipelined requests in order, across those ends', async () => {
        const http = connect({ pipelining: 8 });
        const byteAt = (at) => http.wait(http.get('/random.bin', { headers: { Range: `bytes=${at}-${at}` } }));
        const results = await Promise.all(Array.from({ length: 45 }, (_, at) => byteAt(at)));
        assert.deepEqual(Buffer.concat(results.map(({ body }) => body)), random.subarray(0, 45));
      });
    });
  }

  it('is refused without its authority, unless the user accepts it', async () => {
    const http = client(urlOf(1), { http2: true });
    assert.equal((await failureOf(http.wait(http.get('/post')))).code, 'SslError');
    http.on('sslErrors', () => http.ignoreSslErrors());
    assert.match((await http.wait(http.get('/post'))).text(), /^HTTP\/2/);
  });

  it('admits only a client with a certificate', async () => {
    const [known, unknown] = [{ ca, ...certificates.client }, { ca }].map((tls) => client(urlOf(2), { tls }));
    assert.equal((await known.wait(known.get('/'))).text(), 'SUCCESS');
    assert.equal((await unknown.wait(unknown.get('/'))).status, 400);
  });
});
