import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { record } from '../queue/helpers.js';
import { client, failureOf } from '../support/client.js';
import { refusedPort, serve } from '../support/servers.js';
import { apiOn, NOW, scripted } from './support.js';

async function* once() {
  yield Buffer.from('once');
}

const BODIES = {
  'a Readable': () => Readable.from(once()),
  'a web stream': () => Readable.toWeb(Readable.from(once())),
  'a generator': once,
};

/** Each starts a PUT, and gives its `answer` as `[status, text]`, and the `emitter` of its signals if it has one. */
const FRONTS = {
  'put()': (url, data, options) => {
    const emitter = apiOn(url, options);
    return { emitter, answer: emitter.put('', data).then(read) };
  },
  'stream()': (url, data, options) => {
    const emitter = apiOn(url, options);
    const streamed = emitter.stream('', { method: 'PUT', data });
    return { emitter, answer: streamed.then(async ({ status, body }) => [status, await text(body)]) };
  },
  fetch: (url, body, options) => {
    const emitter = apiOn(url, options);
    const answer = emitter.fetch(url, { method: 'PUT', body, duplex: 'half' });
    return { emitter, answer: answer.then(read, (error) => Promise.reject(error.cause)) };
  },
  'request()': (url, data, options) => ({
    answer: request(url, { method: 'PUT', data, proxy: null, ...options }).then(read),
  }),
  QHttp: (url, data, options) => {
    const emitter = client(url, { retry: 2, ...options });
    return { emitter, answer: emitter.wait(emitter.put('/', data)).then(read) };
  },
};

const read = async (result) => [result.status, await result.text()];
const drop = ({ socket }) => socket.destroy();

for (const [front, start] of Object.entries(FRONTS)) {
  describe(`a body that cannot be sent again, in ${front}`, () => {
    /** Gives the answer or the error, having checked that there was one request and no word of a retry. */
    async function putOnce(handler, options, makeBody = BODIES['a Readable']) {
      const server = await serve(handler);
      const { emitter, answer } = start(server.url, makeBody(), options);
      const retries = emitter ? record(emitter, 'retrying') : [];
      const outcome = await answer.catch((error) => error);
      assert.deepEqual([server.requests.map(({ body }) => String(body)), retries], [['once'], []]);
      return outcome;
    }

    for (const [kind, makeBody] of Object.entries(BODIES)) {
      it(`gets the 503 that answers ${kind}`, async () => {
        const outcome = await putOnce(scripted([503, {}, 'busy']), { failOnStatus: false }, makeBody);
        assert.deepEqual(outcome.code ?? outcome, [503, 'busy']);
      });

      it(`fails with UnexpectedClose when the connection drops after ${kind}`, async () => {
        assert.equal((await putOnce(drop, {}, makeBody)).code, 'UnexpectedClose');
      });
    }

    for (const [why, status, headers, retry] of [
      ['has a Retry-After', 429, { 'retry-after': 30 }, 2],
      ['retry.when wants retried', 409, NOW, { when: () => true }],
    ]) {
      it(`gets the whole of an answer that ${why}`, async () => {
        const long = 'x'.repeat(200_000);
        const outcome = await putOnce(scripted([status, headers, long]), { failOnStatus: false, retry });
        assert.deepEqual(outcome.code ?? [outcome[0], outcome[1].length], [status, long.length]);
      });
    }

    if (front !== 'fetch') {
      it('fails under failOnStatus as it does with retry: 0', async () => {
        for (const retry of [0, 2]) {
          const { code, status, response } = await putOnce(scripted([503, {}, 'busy']), { failOnStatus: true, retry });
          assert.deepEqual([code, status, response.text()], ['HttpStatus', 503, 'busy']);
        }
      });
    }

    it('is still retried while none of it has been read', async () => {
      let tries = 0;
      const proxy = () => void tries++;
      const url = `http://127.0.0.1:${await refusedPort()}`;
      const { answer } = start(url, BODIES['a Readable'](), { proxy, retry: { limit: 2, maxDelay: 1 } });
      assert.deepEqual([(await failureOf(answer)).code, tries], ['ConnectionRefused', 3]);
    });
  });
}
