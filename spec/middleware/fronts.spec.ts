import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { assert } from 'chai';
import { QHttpError, request as requestOnce, upload } from '../../lib/index.js';
import { echoPath, NOW, scripted } from '../client/support.js';
import { closed, MiB, scratchFile } from '../queue/helpers.js';
import { failureOf } from '../support/client.js';
import { refusedPort, serve } from '../support/servers.js';
import { FRONTS, LOOKERS } from './fronts.js';

const cutShort = (_request, response) =>
  response.writeHead(200, { 'content-length': 9 }).write('half', () => response.destroy());

/** `/endless` never ends, so its connection is free only once it is closed. */
const serveEndless = () =>
  serve((request, response) => (request.url === '/endless' ? response.write(Buffer.alloc(MiB)) : response.end('ok')));
const at = (request, path) => ({ ...request, url: new URL(path, request.url) });

for (const { name, get, wraps, isFetch, isTransfer } of FRONTS) {
  const codeOf = (error) => (isFetch ? error.cause : error).code;
  const thrownOf = (error) => (wraps ? error.cause : error);

  describe(`middleware in ${name}`, function () {
    this.timeout(10_000);

    for (const [what, looker] of Object.entries(LOOKERS)) {
      it(`changes no byte of a request if it ${what}`, async () => {
        const server = await serve(echoPath);
        const headers = [
          ['X-MiXed', 'é'],
          ['x-twice', ['1', '2']],
          ['AAA', ' padded'],
        ];
        for (const use of [[], [looker]]) await get(`${server.url}/a%2fb/%7e?q=a+b%20c&&x`, { headers, use });
        const [plain, passed] = server.requests.map(({ url, rawHeaders }) => [url, rawHeaders]);
        assert.deepEqual(passed, plain);
      });
    }

    it('runs outermost first, once, around redirects and logins', async () => {
      const challenge = { 'www-authenticate': 'Basic realm="r"' };
      const server = await serve(scripted([302, { location: '/b' }], [401, challenge]));
      const trace = [];
      const noting = (label) => async (request, next) => {
        trace.push(`${label} ${request.url.pathname}`);
        request.headers.append('X-Way', label);
        const response = await next(request);
        trace.push(`${label} ${response.status} ${new URL(response.url).pathname} ${await response.text()}`);
        return response;
      };
      assert.equal(await get(`${server.url}/a`, { auth: { user: 'u' }, use: [noting('1'), noting('2')] }), 'ok');
      assert.deepEqual(trace, ['1 /a', '2 /a', '2 200 /b ok', '1 200 /b ok']);
      assert.deepEqual(
        server.requests.map(({ headers }) => headers['x-way']),
        Array(3).fill('1, 2'),
      );
    });

    it('keeps the secrets from a URL on another origin', async () => {
      const [home, other] = [await serve(echoPath), await serve(echoPath)];
      const move = (request, next) => {
        request.url.port = other.port;
        request.headers.set('X-Own', 'yes');
        return next(request);
      };
      const secrets = {
        headers: { 'X-Api-Key': 'secret', Cookie: 'secret=1' },
        auth: { bearer: 'secret' },
        beforeSend: (header) => header.setValue('X-Signature', 'secret'),
      };
      assert.equal(await get(`${home.url}/a`, { ...secrets, use: [move] }), '/a');
      assert.notInclude(other.requests[0].rawHeaders.join(), 'secret');
      assert.include(other.requests[0].headers, { 'x-own': 'yes', host: `127.0.0.1:${other.port}` });
      assert.isEmpty(home.requests);
    });

    it('sees a status before it is judged, and may answer in its place', async () => {
      const server = await serve(scripted([404, {}, 'gone']));
      const mend = async (request, next) => new Response(`${await (await next(request)).text()}!`);
      assert.equal(await get(`${server.url}/a`, { use: [LOOKERS['passes it on'], mend] }), 'gone!');
    });

    it('may send again in turn, and the answer that it drops frees its connection', async () => {
      const server = await serveEndless();
      const again = async (request, next) => (await next(at(request, '/endless')), next(request));
      assert.equal(await get(`${server.url}/a`, { use: [again] }), 'ok');
      await closed(server.requests[0].socket);
    });

    for (const winner of [0, 1]) {
      it(`may send two at once, and if number ${winner + 1} wins the other is ended`, async () => {
        const held = [];
        const server = await serve((request, response) => {
          held[Number(request.url.slice(1))] = response;
          if (held[0] && held[1]) held[winner].end('won');
        });
        const hedge = (request, next) => [next(at(request, '/0')), next(at(request, '/1'))][winner];
        assert.equal(await get(`${server.url}/a`, { use: [hedge] }), 'won');
        await closed(server.requests.find(({ url }) => url === `/${1 - winner}`).socket);
        assert.lengthOf(server.requests, 2);
      });
    }

    it('frees the connection of an answer that it throws over', async () => {
      const server = await serveEndless();
      const refuse = async (request, next) => Promise.reject(new RangeError(String((await next(request)).status)));
      assert.instanceOf(thrownOf(await failureOf(get(`${server.url}/endless`, { use: [refuse] }))), RangeError);
      await closed(server.requests[0].socket);
    });

    for (const [what, read] of Object.entries({
      'lets the error of text() pass': async (response) => (await response.text(), response),
      'swallows the error of text()': (response) => response.text().then(assert.fail, () => response),
      'passes its stream on in a Response': (response) => new Response(response.body),
      'makes a Response of all its stream': async (response) => new Response(await text(response.body)),
    })) {
      it(`fails on a body that is cut, if it ${what}`, async () => {
        const server = await serve(cutShort);
        const error = await failureOf(get(`${server.url}/a`, { use: [(request, next) => next(request).then(read)] }));
        assert.equal(codeOf(error), 'WrongContentLength');
      });
    }

    it('cannot pass on an answer whose stream it has begun to read', async () => {
      const server = await serveEndless();
      const nibble = async (request, next) => {
        const response = await next(request);
        await once(response.body, 'readable');
        return response;
      };
      const error = thrownOf(await failureOf(get(`${server.url}/endless`, { use: [nibble] })));
      assert.match(String(error), /^TypeError: .*use bytes\(\), text\(\) or json\(\)/);
    });

    it("lets the call's own failure pass as it is", async () => {
      const use = [LOOKERS['passes on a spread copy']];
      const error = await failureOf(get(`http://127.0.0.1:${await refusedPort()}/a`, { use, retry: 0 }));
      assert.equal(codeOf(error), 'ConnectionRefused');
    });

    for (const [what, make] of Object.entries({
      'an error': () => new RangeError('mine'),
      'a string': () => 'mine',
      undefined: () => undefined,
      'an object with no prototype': () => Object.create(null),
      'a QHttpError of its own making': () => new QHttpError('Timeout', 'mine'),
      "another call's QHttpError": async () =>
        failureOf(requestOnce(`http://127.0.0.1:${await refusedPort()}`, { retry: 0, proxy: null })),
    })) {
      it(`hands on ${what} that it throws, untouched and with no retry`, async () => {
        const thrown = await make();
        const [id, stack] = [thrown?.id, thrown?.stack];
        let runs = 0;
        const fail = () => {
          runs++;
          throw thrown;
        };
        const error = await failureOf(get(`http://127.0.0.1:${await refusedPort()}/a`, { use: [fail], retry: 2 }));
        assert.strictEqual(thrownOf(error), thrown);
        assert.deepEqual([runs, thrown?.id, thrown?.stack], [1, id, stack]);
        if (wraps) assert.equal(error.code, 'UnknownError');
      });
    }

    it('is ended by the timeout, which aborts its signal', async () => {
      let signal;
      const hang = (request) => ((signal = request.signal), new Promise(() => {}));
      const error = await failureOf(
        get(`http://127.0.0.1:${await refusedPort()}/a`, { use: [hang], timeout: isTransfer ? 250 : 20 }),
      );
      assert.equal(codeOf(error), 'Timeout');
      assert.notEqual(signal?.aborted, false);
    });

    if (isTransfer) return;
    it('runs around retries', async () => {
      const server = await serve(scripted([503, NOW]));
      const statuses = [];
      const note = (request, next) => next(request).then((response) => (statuses.push(response.status), response));
      assert.equal(await get(`${server.url}/a`, { use: [note], retry: 1 }), 'ok');
      assert.deepEqual(statuses, [200]);
    });
  });
}

describe('middleware in an upload', () => {
  for (const [what, looker] of Object.entries(LOOKERS)) {
    it(`changes no byte of a request if it ${what}`, async () => {
      const server = await serve(echoPath);
      const file = await scratchFile(Buffer.alloc(200_000, 'abc'));
      for (const use of [[], [looker]]) await upload(file, `${server.url}/a`, { proxy: null, use });
      const [plain, passed] = server.requests.map(({ rawHeaders, body }) => [rawHeaders, String(body)]);
      assert.deepEqual(passed, plain);
    });
  }

  it('may send the file twice', async () => {
    const server = await serve(scripted([409]));
    const again = async (request, next) => (await next(request), next(request));
    await upload(await scratchFile('content'), `${server.url}/a`, { proxy: null, use: [again] });
    assert.deepEqual(
      server.requests.map(({ body }) => String(body)),
      ['content', 'content'],
    );
  });

  it('has what it throws as the cause', async () => {
    const thrown = new RangeError('mine');
    const options = { proxy: null, use: [() => Promise.reject(thrown)] };
    const error = await failureOf(
      upload(await scratchFile('content'), `http://127.0.0.1:${await refusedPort()}/a`, options),
    );
    assert.strictEqual(error.cause, thrown);
  });
});
