import { once } from 'node:events';
import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { assert } from 'chai';
import { QHttp, QHttpRequestHeader } from '../../lib/index.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf, next, recordSignals } from '../support/client.js';
import { collector, record, serveEcho } from './helpers.js';

const lifeOf = (trace) => trace.lines.filter((line) => /^(request|done)/.test(line));

describe('the queue', () => {
  let server;
  let http;
  beforeEach(async () => {
    server = await serveEcho();
    http = client(server.url);
  });

  it('gives every command the next id, and emits nothing inside the call', async () => {
    const trace = recordSignals(http, { states: true });

    const ids = [
      ...[http.setHost(server.url), http.setUser('ada'), http.setProxy('', 0), http.get('/'), http.head('/')],
      ...[http.delete('/'), http.post('/'), http.put('/'), http.patch('/')],
      ...[http.request(new QHttpRequestHeader('OPTIONS', '/')), http.close(), http.closeConnection()],
    ];

    assert.deepEqual(ids, [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]);
    assert.isEmpty(trace.lines);
    await trace.untilDone();
    const each = ids.flatMap((id) => [`requestStarted ${id}`, `requestFinished ${id} ok`]);
    assert.deepEqual(lifeOf(trace), [...each, 'done ok']);
    const methods = server.requests.map(({ method }) => method);
    assert.deepEqual(methods, ['GET', 'HEAD', 'DELETE', 'POST', 'PUT', 'PATCH', 'OPTIONS']);
  });

  it('counts ids for each client, and on across batches', async () => {
    http.get('/');
    await http.wait();

    assert.equal(http.get('/'), 2);
    assert.equal(client(server.url).get('/'), 1);
  });

  it('lists what waits, under the host that will be set by then and without logins', () => {
    http.get('/first');
    http.post('/a b', { query: { n: 1 } });
    http.setHost('https://ada:secret@other.test/v1');
    http.get('c');

    assert.deepEqual(http.pendingRequests(), [
      { id: 2, command: 'post', url: `${server.url}/a%20b?n=1` },
      { id: 3, command: 'setHost', url: null },
      { id: 4, command: 'get', url: 'https://other.test/v1/c' },
    ]);
    http.clearPendingRequests();
    assert.deepEqual([http.currentId(), http.hasPendingRequests(), http.pendingRequests()], [1, false, []]);
  });

  it("shows the current command's header and streams until its requestFinished is over", async () => {
    const [source, to] = [Readable.from(['x']), collector()];
    const look = () => [
      http.currentId(),
      http.currentRequest().path(),
      http.currentSourceDevice(),
      http.currentDestinationDevice(),
    ];
    const seen = [];
    for (const signal of ['requestStarted', 'requestFinished', 'done']) http.on(signal, () => seen.push(look()));

    http.put('/up', source, to);
    await http.wait();

    assert.deepEqual(seen, [
      [1, '/up', source, to],
      [1, '/up', source, to],
      [0, '', null, null],
    ]);
  });

  it('runs 100,000 settings in a row without overflowing the stack', async () => {
    for (let count = 0; count < 100_000; count++) http.setUser('ada');

    assert.equal((await http.wait(http.get('/last'))).id, 100_001);
  });

  it('hands out unread bytes from the front, and drops them when the next command starts', async () => {
    http.get('/abcdef');
    await http.wait();

    assert.deepEqual([http.read(0), http.read(2), http.readBlock(3)].map(String), ['', '/a', 'bcd']);
    http.setUser('');
    assert.equal(http.bytesAvailable(), 2);
    await http.wait();
    assert.deepEqual(http.readAll(), Buffer.alloc(0));
  });

  describe('after an error', () => {
    it('clears the rest, and keeps the error and the bytes until the next command starts', async () => {
      const finished = record(http, 'requestFinished');
      http.get('/cut');
      http.get('/never');

      assert.deepEqual(await next(http, 'done'), [true]);
      http.get('/again');
      assert.deepEqual([http.error(), String(http.readAll())], [QHttp.WrongContentLength, 'half']);
      await http.wait();

      assert.deepEqual(finished, [
        [1, true],
        [3, false],
      ]);
      assert.deepEqual([http.error(), http.errorString(), http.lastError()], [QHttp.NoError, '', null]);
      assert.deepEqual(server.paths(), ['/cut', '/again']);
    });

    it("goes on under continueOnError, and at done shows the batch's first error", async () => {
      http = client(server.url, { continueOnError: true, failOnStatus: true });
      const trace = recordSignals(http);
      for (const path of ['/cut', '/404', '/fine']) http.get(path);

      await trace.untilDone();

      assert.deepEqual(
        lifeOf(trace).filter((line) => !line.startsWith('requestStarted')),
        [
          'requestFinished 1 WrongContentLength',
          'requestFinished 2 HttpStatus',
          'requestFinished 3 ok',
          'done WrongContentLength',
        ],
      );
      assert.lengthOf(server.sockets, 2, 'the 404 keeps its connection');
    });

    it('is cleared by abort() even under continueOnError', async () => {
      http = client(server.url, { continueOnError: true });
      const trace = recordSignals(http);
      http.get('/a');
      http.get('/b');

      http.abort();

      assert.deepEqual(trace.lines, ['requestFinished 1 Aborted', 'done Aborted']);
      await http.wait(http.get('/c'));
      assert.deepEqual(server.paths(), ['/c']);
    });
  });

  describe('called from its own listeners', () => {
    const moments = [
      ...['requestStarted', 'dataSendProgress', 'responseHeaderReceived', 'dataReadProgress', 'readyRead'],
      ...['HostLookup', 'Connecting', 'Sending', 'Reading', 'Connected'],
    ];
    const at = (moment, action) => {
      const isState = moment in QHttp.State;
      const signal = isState ? 'stateChanged' : moment;
      http.on(signal, function listener(state) {
        if (isState && state !== QHttp[moment]) return;
        http.off(signal, listener);
        action();
      });
    };
    beforeEach(() => (http = client('localhost', server.port)));

    for (const moment of moments) {
      it(`lets abort() and a new command come at ${moment}`, async () => {
        const trace = recordSignals(http, { progress: true });
        http.post('/a', 'body');
        http.get('/b');

        const result = await new Promise((resolve) =>
          at(moment, () => {
            http.abort();
            resolve(http.wait(http.get('/c')));
          }),
        );

        assert.equal(result.text(), '/c');
        const rest = trace.lines.slice(trace.lines.indexOf('requestFinished 1 Aborted'));
        assert.deepEqual(rest.slice(0, 3), ['requestFinished 1 Aborted', 'done Aborted', 'requestStarted 3']);
        assert.notInclude(server.paths(), '/b');
        if (/Started|Lookup|Connecting|Sending/.test(moment)) assert.deepEqual(server.paths(), ['/c']);
      });

      it(`lets cancel() come at ${moment}`, async () => {
        const trace = recordSignals(http);
        at(moment, () => http.cancel(1));
        http.post('/a', 'body');

        assert.equal((await http.wait(http.get('/b'))).text(), '/b');

        const expected = ['requestStarted 1', 'requestFinished 1 Aborted', 'requestStarted 2', 'requestFinished 2 ok'];
        assert.deepEqual(lifeOf(trace), [...expected, 'done Aborted']);
      });

      it(`lets destroy() come at ${moment}`, async () => {
        const trace = recordSignals(http);
        at(moment, () => http.destroy());
        http.post('/a', 'body');
        http.get('/b');

        await trace.untilDone();
        await nextTurn();

        assert.deepEqual(lifeOf(trace), ['requestStarted 1', 'requestFinished 1 Aborted', 'done Aborted']);
        assert.equal(http.state(), QHttp.Unconnected);
      });
    }

    it('gives one requestFinished and one done when a failed command is aborted', async () => {
      const trace = recordSignals(http);
      http.once('requestFinished', () => http.abort());
      http.get('/cut');

      await trace.untilDone();
      await nextTurn();

      assert.deepEqual(lifeOf(trace), ['requestStarted 1', 'requestFinished 1 WrongContentLength', 'done Aborted']);
    });

    it('rethrows what they throw on a later tick, and goes on', async () => {
      const uncaught = [];
      process.setUncaughtExceptionCaptureCallback((error) => uncaught.push(error.message));
      afterTest(() => process.setUncaughtExceptionCaptureCallback(null));
      const signals = ['requestStarted', 'stateChanged', ...moments.slice(1, 5), 'requestFinished', 'done'];
      for (const signal of signals) http.once(signal, () => assert.fail(signal));
      const trace = recordSignals(http);

      http.get('/a');
      http.get('/b');
      await trace.untilDone();
      await nextTurn();

      assert.sameMembers(uncaught, signals);
      assert.includeMembers(trace.lines, ['readyRead /a', 'requestFinished 1 ok', 'readyRead /b', 'done ok']);
    });
  });

  it("works with eventemitter3's contexts and with events.once", async () => {
    const owner = {};
    http.on(
      'requestStarted',
      function (id) {
        this.id = id;
      },
      owner,
    );
    http.get('/');

    assert.deepEqual(await once(http, 'done'), [false]);
    assert.deepEqual(owner, { id: 1 });
  });

  it('leaves a subclass free to use any name of its own', async () => {
    class Feed extends QHttp {
      queue = 'mine';
      status = 'mine';
      runner = 'mine';
    }
    const feed = new Feed(server.url);
    afterTest(() => feed.destroy());

    assert.equal((await feed.wait(feed.get('/news'))).text(), '/news');
    assert.equal(Feed.Connecting, QHttp.Connecting);
  });

  it("has Qt's enums, with Qt's numbers, in both spellings", () => {
    const states = 'Unconnected HostLookup Connecting Sending Reading Connected Closing';
    const errors = `NoError UnknownError HostNotFound ConnectionRefused UnexpectedClose InvalidResponseHeader
      WrongContentLength Aborted AuthenticationRequiredError ProxyAuthenticationRequiredError Timeout SslError
      ProxyError DeviceError TooManyRedirects HttpStatus DecodingError TooLarge ChecksumMismatch
      UnexpectedContent AddressNotAllowed`;
    const numbered = (names) => Object.fromEntries(names.split(/\s+/).map((name, number) => [name, number]));

    assert.deepEqual(QHttp.State, numbered(states));
    assert.deepEqual(QHttp.Error, numbered(errors));
    for (const [name, number] of Object.entries({ ...QHttp.State, ...QHttp.Error })) assert.equal(QHttp[name], number);
    assert.deepEqual([QHttp.ConnectionModeHttp, QHttp.ConnectionMode.Https], ['http', 'https']);
  });

  it('fails a path when no host is set, and names the remedy', async () => {
    http.setHost('');

    const error = await failureOf(http.wait(http.get('/a')));

    assert.equal(error.code, 'UnknownError');
    assert.match(error.message, /GET \/a: no host is set.*setHost/);
  });
});
