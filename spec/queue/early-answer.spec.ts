import { PassThrough, Readable } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import { assert } from 'chai';
import { ca } from '../support/certificates.js';
import { client, failureOf } from '../support/client.js';
import { serve } from '../support/servers.js';
import { MiB, record } from './helpers.js';

/** More than the socket buffers take, so that the answer comes in mid-upload. */
const SIZE = 32 * MiB;

describe('an answer that comes before the body is sent', () => {
  const bytes = Buffer.alloc(SIZE);
  const successes = {
    'with a length': [(response) => response.end('ok'), 'ok'],
    'with no body': [(response) => response.writeHead(204).end(), ''],
    'in chunks': [(response) => response.setHeader('transfer-encoding', 'chunked').end('ok'), 'ok'],
  };
  for (const tls of [false, true]) {
    for (const [title, [answer, text]] of Object.entries(successes)) {
      it(`lets the upload finish if it is a 2xx ${title}, over ${tls ? 'https' : 'http'}`, async () => {
        const sizes = [];
        const answerFirst = (request, response) => {
          const at = sizes.push(0) - 1;
          request.on('data', (chunk) => (sizes[at] += chunk.length));
          answer(response);
        };
        const server = await serve(answerFirst, { streaming: true, tls });
        const http = client(server.url, { tls: { ca } });
        const progress = record(http, 'dataSendProgress');

        // The GET follows on the same connection, so its answer shows that the server has read all before it.
        const ids = [http.post('/', bytes), http.post('/', Readable.from([bytes])), http.get('/')];
        const results = await Promise.all(ids.map((id) => http.wait(id)));

        assert.deepEqual(
          results.map((result) => result.text()),
          [text, text, text],
        );
        assert.deepEqual([sizes, server.sockets.length], [[SIZE, SIZE, 0], 1]);
        assert.includeDeepMembers(progress, [
          [SIZE, SIZE],
          [SIZE, 0],
        ]);
      });
    }
  }

  it('flows while the upload does, as from an echo', async () => {
    const http = client((await serve((request, response) => request.pipe(response), { streaming: true })).url);

    assert.lengthOf((await http.wait(http.post('/', bytes))).body, SIZE);
  });

  it("does not start the idle clock while the request's own stream pauses", async () => {
    const server = await serve((request, response) => request.pipe(response), { streaming: true });
    const http = client(server.url, { idleTimeout: 400 });
    async function* slowly() {
      yield 'a';
      yield await delay(600, 'b');
    }

    assert.equal((await http.wait(http.post('/', slowly()))).text(), 'ab');
  });

  it('is no success if the server then closes the connection', async () => {
    const answerAndClose = (_request, response) => response.setHeader('connection', 'close').end('ok');
    const http = client((await serve(answerAndClose, { streaming: true })).url);
    const endless = new PassThrough();
    endless.write('start');

    for (const data of [endless, bytes]) {
      assert.equal((await failureOf(http.wait(http.post('/', data)))).code, 'UnexpectedClose');
    }
  });

  it('stops the upload if it is a refusal, and the queue goes on', async () => {
    const refuse = (request, response) => response.writeHead(request.method === 'POST' ? 413 : 200).end('answer');
    const http = client((await serve(refuse, { streaming: true })).url);
    const endless = new PassThrough();
    endless.write('start');

    const ids = [http.post('/', endless), http.post('/', bytes), http.get('/')];
    const results = await Promise.all(ids.map((id) => http.wait(id)));

    assert.deepEqual(
      results.map(({ status, text }) => `${status} ${text()}`),
      ['413 answer', '413 answer', '200 answer'],
    );
    assert.isTrue(endless.destroyed);
  });
});
