import { assert } from 'chai';
import { ca } from '../support/certificates.js';
import { client, failureOf } from '../support/client.js';
import { basicGate, guarded, sent } from '../support/logins.js';
import { serveProxy } from '../support/proxies.js';
import { serve } from '../support/servers.js';

const ok = (_request, response) => response.end();

describe('beforeSend', () => {
  it('sees the request as it will leave, and may edit it', async () => {
    const server = await serve(ok);
    let seen;
    const beforeSend = async (header, url) => {
      seen = [url, header.method(), ...['host', 'content-length', 'content-type'].map((name) => header.value(name))];
      await null;
      header.setRequest('PUT', `${header.path()}&sig=a b`);
      header.setValue('X-Signature', 's');
      header.removeValue('user-agent');
    };
    const http = client(server.url, { beforeSend });
    await http.wait(http.post('/a?b=1', { json: [1] }));
    assert.deepEqual(seen, [`${server.url}/a?b=1`, 'POST', `127.0.0.1:${server.port}`, '3', 'application/json']);
    const [{ method, url, headers, body }] = server.requests;
    assert.deepEqual([method, url, `${body}`], ['PUT', '/a?b=1&sig=a%20b', '[1]']);
    assert.deepEqual([headers['x-signature'], headers['user-agent']], ['s', undefined]);
  });

  it('runs afresh for each challenge, retry and hop, and not for another origin', async () => {
    const other = await serve(ok);
    const replies = [
      [503, { 'retry-after': 0 }],
      [302, { location: '/2' }],
      [302, { location: other.url }],
    ];
    const server = await serve(
      guarded(basicGate(), (_request, response) => response.writeHead(...replies.shift()).end()),
    );
    let count = 0;
    const http = client(server.url, {
      auth: { user: 'ann', password: 'secret' },
      retry: 1,
      followRedirects: true,
      beforeSend: (header) => header.addValue('X-Count', `${++count}`),
    });
    await http.wait(http.get('/'));
    assert.deepEqual([sent(server, 'x-count'), sent(other, 'x-count')], [['1', '2', '3', '4'], [undefined]]);
  });

  it('does not pile up what it adds to the path over a redirect', async () => {
    const server = await serve((request, response) =>
      request.url.startsWith('/a/old') ? response.writeHead(302, { location: 'new' }).end() : response.end(),
    );
    const beforeSend = (header) => header.setRequest(header.method(), `${header.path()}?sig=1`);
    const http = client(server.url, { followRedirects: true, beforeSend });
    await http.wait(http.get('/a/old'));
    assert.deepEqual(server.paths(), ['/a/old?sig=1', '/a/new?sig=1']);
  });

  it('never hands an origin the Proxy-Authorization that it sets', async () => {
    const [server, proxy] = await Promise.all([
      serve(ok, { tls: true }),
      serveProxy({ gate: { ...basicGate(), admits: (value) => value === 'Token p' } }),
    ]);
    const beforeSend = (header) => header.setValue('Proxy-Authorization', 'Token p');
    const http = client(server.url, { proxy: proxy.url, tls: { ca }, beforeSend });
    await http.wait(http.get('/'));
    assert.deepEqual(sent(server, 'proxy-authorization'), [undefined]);
  });

  it('sends nothing if it throws, writes a line break or aborts', async () => {
    const server = await serve(ok);
    for (const [hook, expected] of [
      [() => Promise.reject(new Error('no key')), /beforeSend failed: no key/],
      [(header) => header.setValue('X-A', 'a\r\nX-B: b'), /line break/],
      [(_header, http) => http.abort(), /aborted/],
    ]) {
      const http = client(server.url, { beforeSend: (header) => hook(header, http) });
      assert.match((await failureOf(http.wait(http.get('/')))).message, expected);
    }
    assert.isEmpty(server.requests);
  });
});
