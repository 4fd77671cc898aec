import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { client, failureOf, recordSignals } from '../support/client.js';
import { useNock } from '../support/nock.js';
import { setProxyEnvironment } from '../support/proxies.js';
import { serve } from '../support/servers.js';

for (const origin of ['http://api.test', 'https://api.test']) {
  describe(`nock at ${origin}`, () => {
    let nock;
    beforeEach(async () => {
      setProxyEnvironment();
      nock = await useNock();
    });

    it('answers a whole queue, with the usual signals', async () => {
      const scope = nock(origin, { reqheaders: { authorization: 'Bearer t' } })
        .get('/v1/users')
        .query({ page: 2 })
        .reply(200, [1])
        .post('/v1/users', { name: 'ann' })
        .reply(201, { id: 7 })
        .head('/v1/users')
        .reply(200)
        .delete('/v1/users/7')
        .reply(204);
      const http = client(`${origin}/v1`, { auth: { bearer: 't' } });
      const trace = recordSignals(http);
      http.get('users', { query: { page: 2 } });
      http.post('users', { json: { name: 'ann' } });
      http.head('users');
      http.delete('users/7');
      await http.wait();
      assert.deepEqual(trace.lines.slice(0, 4), [
        'requestStarted 1',
        'responseHeaderReceived 200',
        'readyRead [1]',
        'requestFinished 1 ok',
      ]);
      assert.include(trace.lines, 'readyRead {"id":7}');
      scope.done();
    });

    it("answers in spite of the environment's proxy", async () => {
      setProxyEnvironment({ all_proxy: 'http://127.0.0.1:9' });
      nock(origin).get('/').reply(200, 'mocked');
      assert.equal((await request(origin)).text(), 'mocked');
    });

    it('works below all that request() does', async () => {
      const scope = nock(origin)
        .get('/')
        .reply(429, '', { 'retry-after': '0' })
        .get('/')
        .reply(302, '', { location: '/b' })
        .get('/b')
        .reply(200, gzipSync('hello'), { 'content-encoding': 'gzip' });
      assert.equal((await request(origin)).text(), 'hello');
      scope.done();
    });

    it('sees large and streamed bodies, and gives a large one', async () => {
      nock(origin)
        .put('/')
        .times(2)
        .reply(200, (incoming) => incoming.text());
      const http = client(origin);
      const large = 'a'.repeat(300_000);
      assert.equal((await http.wait(http.put('/', large))).text(), large);
      assert.equal((await http.wait(http.put('/', Readable.from(['a', 'b'])))).text(), 'ab');
    });

    it('works with http2, and beside an sslErrors listener', async () => {
      nock(origin).get('/').reply(200, 'ok');
      const http = client(origin, { http2: true });
      let questions = 0;
      http.on('sslErrors', () => http.ignoreSslErrors(++questions > 0));
      assert.equal((await http.wait(http.get('/'))).text(), 'ok');
      assert.equal(questions, origin.startsWith('https') ? 1 : 0);
    });

    it('plays faults', async () => {
      nock(origin)
        .get('/refused')
        .replyWithError(Object.assign(new Error('no'), { code: 'ECONNREFUSED' }))
        .get('/broken')
        .replyWithError('something awful')
        .get('/slow')
        .delay(500)
        .reply(200);
      const http = client(origin);
      assert.equal((await failureOf(http.wait(http.get('/refused')))).code, 'ConnectionRefused');
      assert.include((await failureOf(http.wait(http.get('/broken')))).message, 'something awful');
      assert.equal((await failureOf(http.wait(http.get('/slow', { idleTimeout: 20 })))).code, 'Timeout');
    });

    it('says at once which request had no mock, without its secrets', async () => {
      const refusal = await failureOf(request(`${origin}/a`));
      assert.include(refusal.message, 'Disallowed net connect');
      nock(origin).get('/known').reply(200);
      const mismatch = await failureOf(request(`${origin}/b?key=hunter2`, { auth: { bearer: 'hunter2' } }));
      assert.deepEqual([mismatch.code, mismatch.status], ['HttpStatus', 501]);
      assert.include(mismatch.response.text(), 'No match for request');
      assert.notInclude(mismatch.message, 'hunter2');
    });
  });
}

describe('after nock', () => {
  it('request() reaches the real server again', async () => {
    setProxyEnvironment();
    const server = await serve((_request, response) => response.end('real'));
    const nock = await useNock();
    nock(server.url).get('/').reply(200, 'mock');
    assert.equal((await request(server.url)).text(), 'mock');
    nock.restore();
    assert.equal((await request(server.url)).text(), 'real');
  });
});
