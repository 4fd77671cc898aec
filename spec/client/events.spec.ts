import { assert } from 'chai';
import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import FakeTimers from '@sinonjs/fake-timers';
import { afterTest } from '../support/cleanup.js';
import { serve } from '../support/servers.js';
import { closed, rejection } from './fetch-support.js';
import { byteByByte, cutAfter, drain, flood, MIB, openAfter, serveReplies, untilStalled } from './lines-support.js';
import { apiOn } from './support.js';

const TYPE = 'text/event-stream';
const POST = { json: { prompt: 'hi' } };
const AT_ONCE = { retry: { delay: () => 0 } };

async function read(replies, options?) {
  const server = await serveReplies(TYPE, ...replies);
  const { values, error } = await drain(apiOn(server.url).events('feed', options));
  const ids = server.requests.map(({ headers }) => headers['last-event-id']);
  return { values, data: values.map(({ data }) => data), error, ids, server };
}

/** A stream, and its events as `event|data|id`. */
const STREAMS = {
  'lines of data, joined': ['data: a\ndata:b\ndata:  c\n\n', ['message|a\nb\n c|']],
  'a name, for one event': ['event: add\ndata: 1\n\ndata: 2\n\n', ['add|1|', 'message|2|']],
  'empty data': ['data\n\ndata\ndata\n\n', ['message||', 'message|\n|']],
  'a block with no data': ['event: add\nid: 1\n\ndata: a\n\n', ['message|a|1']],
  'an id, until the next': [
    'id: 1\ndata: a\n\ndata: b\n\nid\ndata: c\n\n',
    ['message|a|1', 'message|b|1', 'message|c|'],
  ],
  'an id with NUL as none': ['id: 1\nid: 2\0\ndata: a\n\n', ['message|a|1']],
  'comments and unknown fields': [
    ': hi\n\n\nData: x\ndata : y\ndatax\nretry: 1s\n\ndata: a\n:b\n\n: bye',
    ['message|a|'],
  ],
  'any line end': ['data: a\r\ndata: b\r\n\r\ndata: c\r\rdata: d\n\r', ['message|a\nb|', 'message|c|', 'message|d|']],
  'one byte order mark, and UTF-8': ['\ufeffdata: é€😀\n\n\ufeffdata: b\n\n', ['message|é€😀|']],
};

describe("a client's events()", () => {
  for (const [what, [text, expected]] of Object.entries(STREAMS)) {
    it(`reads ${what}, whole or byte by byte`, async () => {
      for (const reply of [text, byteByByte(text)]) {
        const { values, error } = await read([reply], POST);
        assert.deepEqual([values.map(({ event, data, id }) => `${event}|${data}|${id}`), error], [expected, null]);
      }
    });
  }

  it('holds no place, slows the server, and ends the request when the loop is left', async () => {
    const reply = flood(`data: ${'a'.repeat(65_536)}\r\r`);
    const server = await serveReplies(`${TYPE.toUpperCase()}; charset=utf-8`, reply);
    const api = apiOn(server.url, { concurrency: 1, headers: { Accept: 'application/json' } });
    const events = api.events('feed');
    await events.next();
    assert.equal((await api.get('other')).status, 204);
    await untilStalled(reply);
    assert.isBelow(reply.bytes, 64 * MIB);
    await Promise.all([events.return(), closed(server.requests[0].socket)]);
    assert.equal(server.requests[0].headers.accept, TYPE);
  });

  it('takes an event of just 16 MiB, and fails at a larger one without reconnecting', async () => {
    const line = `data:${'a'.repeat(8 * MIB - 5)}\n`;
    const { data, error, ids } = await read([`${line}:comment\n${line}\n${line}${line}id\n\n`]);
    assert.deepEqual([data.length, error.code, ids.length], [1, 'TooLarge', 1]);
    assert.include(error.message, 'an event is over the fixed limit of 16 MiB');
  });

  it('fails at an answer of another type, and shows its body', async () => {
    const server = await serveReplies('application/json', '{"stream":false}');
    const { error } = await drain(apiOn(server.url).events('feed'));
    assert.deepEqual([error.code, error.response.json()], ['UnexpectedContent', { stream: false }]);
    assert.include(error.message, 'the answer is application/json, not text/event-stream');
  });

  it('answers reads in order that do not wait for each other, and none after its end', async () => {
    const events = apiOn((await serveReplies(TYPE, openAfter('data: a\n\ndata: b\n\ndata: c\n\n'))).url).events('feed');
    const steps = await Promise.all([events.next(), events.next(), events.return(), events.next()]);
    assert.deepEqual(
      steps.map(({ done, value }) => done || value.data),
      ['a', 'b', true, true],
    );
  });

  it('gives no more events once its signal has aborted, and does not reconnect', async () => {
    const controller = new AbortController();
    const server = await serveReplies(TYPE, 'retry: 0\ndata: a\n\ndata: b\n\n');
    const events = apiOn(server.url).events('feed', { signal: controller.signal, retry: { when: () => true } });
    await events.next();
    controller.abort('enough');
    const { values, error } = await drain(events);
    assert.deepEqual([values, error.code, error.cause, server.requests.length], [[], 'Aborted', 'enough', 1]);
  });

  it('throws at once for wrong arguments', () => {
    const api = apiOn('http://127.0.0.1');
    assert.throws(() => api.events('a', { prompt: 'hi' }), TypeError, '{ json: object }');
    for (const method of ['events', 'jsonLines', 'pages'])
      assert.throws(() => api[method]('a', {}, { headers: {} }), TypeError, 'Too many arguments');
    assert.throws(() => api.events('a', { ...POST, retry: 3 }), TypeError, 'never sends a POST again');
    for (const options of [{ to: process.stdout }, { failOnStatus: false }, { retry: -1 }, { signal: {} }, null]) {
      assert.throws(() => api.events('a', options), TypeError);
    }
  });

  describe('with another method than GET', () => {
    for (const [what, reply] of Object.entries({
      'a cut': cutAfter('data: a\n\ndata: b'),
      'an end inside a line': 'data: a\n\nda',
      'an end before the blank line': 'data: a\n\ndata: b\n',
    })) {
      it(`fails at ${what}, after the events before it`, async () => {
        const { data, error, ids } = await read([reply], POST);
        assert.deepEqual([data, error.code, ids.length], [['a'], 'UnexpectedClose', 1]);
      });
    }

    it('sends even a PUT once', async () => {
      for (const reply of [503, (response) => response.socket.end()]) {
        const { error, ids } = await read([reply], { method: 'PUT' });
        assert.deepEqual([error.name, ids.length], ['QHttpError', 1]);
      }
    });
  });

  describe('with GET', () => {
    it('reconnects with the id of the last whole block, in UTF-8, until a 204', async () => {
      const replies = [
        'retry: 0\nid: 1\ndata: a\n\n',
        cutAfter('data: b\n\nid: 2\ndata: lost\n'),
        'data: c\n\nid: €\n\nid: 3\n',
        'id\ndata: d\n\n',
      ];
      const { values, error, ids } = await read(replies, { ...AT_ONCE, headers: { 'last-event-id': '0' } });
      assert.deepEqual([values.map(({ data, id }) => data + id), error], [['a1', 'b1', 'c1', 'd'], null]);
      assert.deepEqual(ids, ['0', '1', '1', Buffer.from('€').toString('latin1'), undefined]);
    });

    it('resumes at another origin after a redirect, which gets no secret', async () => {
      const other = await serveReplies(TYPE, 'retry: 0\nid: 1\ndata: a\n\n');
      const { url } = await serve((_request, response) => response.writeHead(307, { Location: other.url }).end());
      await drain(apiOn(url, { auth: { bearer: 'a' }, headers: { 'X-Api-Key': 'b' } }).events('feed'));
      const { headers } = other.requests[1];
      assert.deepEqual(
        [headers['last-event-id'], headers.authorization, headers['x-api-key']],
        ['1', undefined, undefined],
      );
    });

    it('resumes at another origin that a middleware has chosen', async () => {
      const mirror = await serveReplies(TYPE, 'retry: 0\nid: 1\ndata: a\n\n');
      const use = [(request, next) => next({ ...request, url: new URL(mirror.url) })];
      await drain(apiOn('http://127.0.0.1:1', { use }).events('feed'));
      const { headers } = mirror.requests[1];
      assert.deepEqual([headers['last-event-id'], headers['cache-control']], ['1', 'no-cache']);
    });

    it("leaves nothing in the client's cache", async () => {
      const fresh = (response) => response.setHeader('Cache-Control', 'max-age=60').end('retry: 0\ndata: a\n\n');
      const api = apiOn((await serveReplies(TYPE, fresh)).url, { cache: true });
      assert.lengthOf((await drain(api.events('feed'))).values, 1);
      assert.equal((await api.get('feed')).status, 204);
    });

    it('ends at a status that is not retried', async () => {
      const { data, error, ids } = await read(['retry: 0\ndata: a\n\n', 503, 404]);
      assert.deepEqual([data, error.status, ids.length], [['a'], 404, 3]);
    });

    it('counts failures in a row, before the header and after it, and starts anew at an event', async () => {
      const [cut, good] = [cutAfter(': hi\n'), cutAfter('data: a\n\n')];
      const { data, error, ids } = await read([503, cut, good, 503, good, cut, 503, good], AT_ONCE);
      assert.deepEqual([data, error.status, ids.length], [['a', 'a'], 503, 7]);
      assert.lengthOf((await read([cut, 503, cut, good], AT_ONCE)).ids, 3);
    });

    it('asks retry.when about a cut', async () => {
      const { error, ids } = await read([cutAfter('data: a\n\n')], { retry: { when: () => false } });
      assert.deepEqual([error.code, ids.length], ['UnexpectedClose', 1]);
    });

    it('numbers the retries in a row across its connections', async () => {
      const attempts = [];
      const delay = (attempt) => attempts.push(attempt) * 0;
      await read([503, cutAfter(': hi\n'), 503, cutAfter(': hi\n')], { retry: { limit: 9, delay } });
      assert.deepEqual(attempts, [1, 2, 3, 4]);
    });

    for (const [retry, message] of [
      [{ when: () => assert.fail('oops') }, 'retry.when failed: oops'],
      [{ delay: () => assert.fail('oops') }, 'retry.delay failed: oops'],
      [{ delay: () => Infinity }, 'a finite time'],
      [{ methods: ['PUT'] }, 'the connection was lost'],
    ]) {
      it(`ends at a cut as any call would, with "${message}"`, async () => {
        const { error, ids } = await read([cutAfter('data: a\n\n')], { retry });
        assert.deepEqual([error?.name, ids.length], ['QHttpError', 1]);
        assert.include(error.message, message);
      });
    }

    it('stops waiting for retry.when once its signal aborts', async () => {
      const controller = new AbortController();
      const when = () => new Promise(() => setImmediate(() => controller.abort()));
      const { error } = await read([cutAfter('data: a\n\n')], { retry: { when }, signal: controller.signal });
      assert.equal(error.code, 'Aborted');
    });

    it("starts from the client's Last-Event-ID", async () => {
      const { url } = await serveReplies(TYPE, 'retry: 0\ndata: a\n\n');
      const { values } = await drain(apiOn(url, { headers: { 'Last-Event-ID': '7' } }).events('feed'));
      assert.equal(values[0].id, '7');
    });

    it('fails rather than start over if the id cannot be sent', async () => {
      const { data, error } = await read(['id: \x01\ndata: a\n\n']);
      assert.deepEqual([data, error.code], [['a'], 'UnexpectedContent']);
    });

    describe('on a fake clock', () => {
      let clock;
      beforeEach(() => {
        clock = FakeTimers.install({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
        afterTest(() => clock.uninstall());
      });

      /** Gives the client once the stream is over, and the outcome of the read that waits to reconnect. */
      async function untilWaiting(text, options?) {
        const api = apiOn((await serveReplies(TYPE, text)).url);
        const outcome = drain(api.extend({}).events('feed', options));
        await once(api, 'requestFinished');
        await nextTurn();
        return { api, outcome };
      }

      for (const [text, ms] of [
        ['data: a\n\n', 1000],
        ['retry: 90000\n', 90_000],
        [`retry: ${'9'.repeat(30)}\n`, 2 ** 31 - 1],
      ]) {
        it(`waits ${ms} ms after ${JSON.stringify(text)}`, async () => {
          const { api, outcome } = await untilWaiting(text);
          let starts = 0;
          api.on('requestStarted', () => starts++);
          await clock.tickAsync(ms - 1);
          assert.equal(starts, 0);
          await clock.tickAsync(1);
          assert.deepEqual([(await outcome).error, starts], [null, 1]);
        });
      }

      it('stops waiting when its signal aborts, or the client is destroyed', async () => {
        const controller = new AbortController();
        const [one, other] = [await untilWaiting('', { signal: controller.signal }), await untilWaiting('')];
        controller.abort();
        other.api.destroy();
        for (const { outcome } of [one, other]) assert.equal((await outcome).error.code, 'Aborted');
      });

      it('does not reconnect after its timeout', async () => {
        const events = apiOn((await serveReplies(TYPE, openAfter('data: a\n\n'))).url).events('feed', { timeout: 500 });
        await events.next();
        const outcome = rejection(events.next());
        await clock.tickAsync(500);
        assert.equal((await outcome).code, 'Timeout');
      });

      it('does not count the wait for a place toward its timeout', async () => {
        let onHeld;
        const held = new Promise((resolve) => (onHeld = resolve));
        const { url, requests } = await serveReplies(TYPE, onHeld, cutAfter('data: a\n\n'));
        const api = apiOn(url, { concurrency: 1, ...AT_ONCE });
        const first = api.get('slow');
        const outcome = drain(api.events('feed', { timeout: 500 }));
        const response = await held;
        await clock.tickAsync(1000);
        response.end();
        await first;
        await once(api, 'requestFinished');
        await nextTurn();
        clock.tick(0);
        assert.deepEqual([(await outcome).error, requests.length], [null, 3]);
      });

      it('goes on with a quiet feed that is cut again and again, if each connection lasts', async () => {
        const { url, requests } = await serveReplies(TYPE, ...Array(3).fill(openAfter(': hi\n')));
        let onHeader;
        const watch = async (request, next) => next(request).finally(() => onHeader());
        const api = apiOn(url, { use: [watch], retry: { limit: 1, delay: () => 0 } });
        const outcome = drain(api.events('feed'));
        for (let index = 0; index < 3; index++) {
          await new Promise((resolve) => (onHeader = resolve));
          await nextTurn();
          await clock.tickAsync(10_000);
          requests[index].socket.end();
          await once(api, 'requestFinished');
          await nextTurn();
          clock.tick(0);
        }
        assert.deepEqual([(await outcome).error, requests.length], [null, 4]);
      });
    });
  });
});
