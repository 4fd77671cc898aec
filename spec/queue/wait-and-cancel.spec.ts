import { getEventListeners } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { assert } from 'chai';
import { QHttp, QHttpError } from '../../lib/index.js';
import { client, failureOf, next, recordSignals } from '../support/client.js';
import { serve } from '../support/servers.js';
import { closed, collector, nextRequest, record, serveEcho } from './helpers.js';

describe('waiting and cancelling', () => {
  let server;
  let http;
  beforeEach(async () => {
    server = await serveEcho();
    http = client(server.url);
  });

  describe('wait(id)', () => {
    it('gives the whole answer, whatever listeners have read', async () => {
      http.on('readyRead', () => http.read(2));

      const result = await http.wait(http.get('/a?b=1'));

      assert.include(result, { id: 1, url: `${server.url}/a?b=1`, status: 200 });
      assert.deepEqual([result.body, result.header.contentLength()], [Buffer.from('/a?b=1'), 6]);
    });

    it('gives each of several commands, and each of several callers, its answer', async () => {
      const ids = [http.get('/a'), http.get('/b')];

      const results = await Promise.all([...ids, ids[0]].map((id) => http.wait(id)));

      assert.deepEqual(
        results.map(({ text }) => text()),
        ['/a', '/b', '/a'],
      );
    });

    it('gives an empty body with `to`, and an empty answer for a setting', async () => {
      const saved = await http.wait(http.get('/a', collector()));
      const setting = await http.wait(http.setUser('ada'));

      assert.deepEqual([saved.status, saved.body.length], [200, 0]);
      assert.deepEqual([setting.id, setting.status, setting.header.isValid()], [2, 0, false]);
    });

    it('works later too, while the command has not started', async () => {
      const [first, second] = [http.get('/hang'), http.get('/b')];
      await nextRequest(server);

      const result = http.wait(second);
      http.cancel(first);

      assert.equal((await result).text(), '/b');
    });

    it('rejects with a TypeError that shows the remedy for an id that has started, is over or never was', async () => {
      await http.wait(http.get('/a'));
      http.get('/hang');
      await next(http, 'requestStarted');

      for (const id of [1, 2, 3, 0, -1, 1.5, '2', undefined]) {
        const error = await failureOf(http.wait(id));
        assert.instanceOf(error, TypeError);
        assert.include(error.message, 'Promise.all(ids.map((id) => http.wait(id)))');
      }
    });

    it('rejects a cleared command with Aborted, and the clearing error as its cause', async () => {
      const waits = [http.get('/cut'), http.get('/b')].map((id) => failureOf(http.wait(id)));

      const [first, second] = await Promise.all(waits);

      assert.instanceOf(first, QHttpError);
      assert.include(first, { code: 'WrongContentLength', id: 1 });
      assert.include(second, { code: 'Aborted', id: 2, cause: first });
    });

    it('rejects a command that clearPendingRequests() drops', async () => {
      http.get('/a');
      const dropped = failureOf(http.wait(http.get('/b')));

      http.clearPendingRequests();

      assert.include(await dropped, { code: 'Aborted', id: 2 });
      await http.wait();
    });

    const texts = [
      ['UTF-8 by default', 'text/plain', Buffer.from('grün €')],
      ['its charset, quoted and in any case', 'text/plain; Charset="ISO-8859-15"', Buffer.from('grün \xa4', 'latin1')],
      ['Windows-1252', 'text/plain;charset=windows-1252', Buffer.from('grün \x80', 'latin1')],
      ['a UTF-8 byte order mark', 'text/plain; charset=latin1', Buffer.from('\ufeffgrün €')],
      ['a UTF-16 byte order mark', 'text/plain', Buffer.from('\ufeffgrün €', 'utf16le')],
      ['UTF-8 when the charset is unknown', 'text/plain; charset=nonsense', Buffer.from('grün €')],
    ];
    for (const [title, type, bytes] of texts) {
      it(`reads text() by ${title}`, async () => {
        const { url } = await serve((_request, response) => response.setHeader('content-type', type).end(bytes));

        assert.equal((await http.wait(http.get(new URL(url)))).text(), 'grün €');
      });
    }

    it('parses json(), and says what came in its place without quoting it', async () => {
      const { url } = await serve((request, response) => response.end(request.body));
      const echo = (text) => http.wait(http.post(new URL(`${url}/?key=secret`), text));

      assert.deepEqual((await echo('\ufeff{"a":[1]}')).json(), { a: [1] });
      assert.throws((await echo('secret')).json, SyntaxError, /^(?!.*secret).*not JSON \(status 200/);
    });
  });

  describe('wait()', () => {
    it('resolves at once on a client that has done nothing', async () => {
      assert.isUndefined(await http.wait());
    });

    it('resolves at the next done, commands from listeners included', async () => {
      http.once('requestFinished', () => http.get('/b'));
      http.get('/a');

      await http.wait();

      assert.deepEqual(server.paths(), ['/a', '/b']);
    });

    it("rejects with the batch's first error, and repeats that until a new batch", async () => {
      http = client(server.url, { continueOnError: true, failOnStatus: true });
      http.get('/404');
      http.get('/500');

      const error = await failureOf(http.wait());

      assert.equal(error.status, 404);
      assert.equal(await failureOf(http.wait()), error);
      http.get('/a');
      await http.wait();
      await http.wait();
    });
  });

  describe('cancel(id)', () => {
    it('removes a waiting command without a signal', async () => {
      const started = record(http, 'requestStarted');
      const ids = ['/a', '/b', '/c'].map((path) => http.get(path));
      const cancelled = failureOf(http.wait(ids[1]));

      assert.isTrue(http.cancel(ids[1]));

      assert.deepEqual(await next(http, 'done'), [false]);
      assert.deepEqual(started, [[1], [3]]);
      assert.include(await cancelled, { code: 'Aborted', id: 2 });
    });

    it('still ends the batch when its only command goes before it starts', async () => {
      const trace = recordSignals(http, { states: true });

      http.cancel(http.get('/a'));

      await trace.untilDone();
      assert.deepEqual(trace.lines, ['done ok']);
    });

    it('fails a running command, closes its connection and goes on', async () => {
      const finished = record(http, 'requestFinished');
      http.get('/hang');
      const second = http.wait(http.get('/b'));
      await nextRequest(server);

      assert.isTrue(http.cancel(1));

      assert.deepEqual([finished, http.error()], [[[1, true]], QHttp.Aborted]);
      assert.equal((await second).text(), '/b');
      await closed(server.sockets[0]);
    });

    it('gives false for a command that is over, finishing or unknown', async () => {
      const answers = [];
      http.on('requestFinished', (id) => answers.push(http.cancel(id)));
      await http.wait(http.get('/a'));

      answers.push(...[1, 2, 0, NaN, undefined].map((id) => http.cancel(id)));

      assert.deepEqual(answers, Array(6).fill(false));
    });
  });

  describe('signal', () => {
    it('sends nothing if it is aborted already', async () => {
      const error = await failureOf(http.wait(http.get('/a', { signal: AbortSignal.abort(new Error('too late')) })));
      await http.wait(http.get('/b'));

      assert.deepEqual([error.code, error.cause.message], ['Aborted', 'too late']);
      assert.deepEqual(server.paths(), ['/b']);
    });

    it('ends all the commands that share it, and no other, with one listener', async () => {
      const controller = new AbortController();
      const started = record(http, 'requestStarted');
      for (let count = 0; count < 20; count++) http.get('/hang', { signal: controller.signal });
      const other = http.wait(http.get('/other'));
      await nextRequest(server);
      assert.lengthOf(getEventListeners(controller.signal, 'abort'), 1);

      controller.abort();

      assert.equal((await other).text(), '/other');
      assert.deepEqual(started, [[1], [21]]);
    });

    it('is let go when its command is over', async () => {
      const { signal } = new AbortController();
      http.get('/a', { signal });
      await http.wait();

      assert.isEmpty(getEventListeners(signal, 'abort'));
    });

    for (const reason of ['text', 7, null, Symbol('why'), Object.create(null)]) {
      it(`takes any reason: ${reason === null ? 'null' : typeof reason}`, async () => {
        const controller = new AbortController();
        const failure = failureOf(http.wait(http.get('/a', { signal: controller.signal })));

        controller.abort(reason);

        assert.equal((await failure).code, 'Aborted');
      });
    }
  });

  for (const [name, method] of [
    ['destroy()', 'destroy'],
    ['[Symbol.dispose]()', Symbol.dispose],
  ]) {
    it(`${name} aborts, closes every connection, and refuses later commands`, async () => {
      const other = await serveEcho();
      await http.wait(http.get(new URL(other.url)));
      const waits = [http.get('/hang'), http.get('/b')].map((id) => failureOf(http.wait(id)));
      await nextRequest(server);

      http[method]();
      http[method]();

      assert.deepEqual(
        (await Promise.all(waits)).map(({ code }) => code),
        ['Aborted', 'Aborted'],
      );
      await Promise.all([...server.sockets, ...other.sockets].map(closed));
      for (const command of ['get', 'setHost', 'setUser', 'close']) {
        assert.throws(() => http[command]('a'), TypeError, /destroyed/);
      }
    });
  }

  it('destroy() on an idle client only closes its connection', async () => {
    await http.wait(http.get('/a'));
    const trace = recordSignals(http, { states: true });

    http.destroy();
    await closed(server.sockets[0]);
    await nextTurn();

    assert.deepEqual(trace.lines, ['stateChanged Closing', 'stateChanged Unconnected']);
  });
});
