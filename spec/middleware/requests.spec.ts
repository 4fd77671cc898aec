import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { assert } from 'chai';
import { createClient, QHttp } from '../../lib/index.js';
import { apiOn, echoPath, NOW, scripted } from '../client/support.js';
import { serveByHand } from '../queue/concurrency-support.js';
import { closed, scratchFile } from '../queue/helpers.js';
import { failureOf } from '../support/client.js';
import { serve } from '../support/servers.js';
import { LOOKERS } from './fronts.js';

function formOf(name, value) {
  const form = new FormData();
  form.append(name, value);
  return form;
}

const fieldsOf = async ({ body, headers }) => [...(await new Response(body, { headers }).formData())].flat();
const fileStream = async () => createReadStream(await scratchFile('content'));

/** Each has the word `content` in it. */
const REPEATABLE = {
  text: () => 'content',
  bytes: () => Buffer.from('content'),
  'a Blob': () => new Blob(['content'], { type: 'a/b' }),
  URLSearchParams: () => new URLSearchParams({ a: 'content' }),
  'a form': () => formOf('a', 'content'),
  'a file': fileStream,
};
const ONE_SHOT = {
  'a stream': () => Readable.from(['con', 'tent']),
  'a generator': async function* () {
    yield* ['con', 'tent'];
  },
};

const TWICE = {
  'in turn': async (request, next) => (await next(request), next(request)),
  'at once': async (request, next) => (await Promise.all([next(request), next(request)]))[1],
};

/** With the random boundary of a form taken out. */
const wireOf = ({ method, url, rawHeaders, headers, body }) =>
  [method, url, ...rawHeaders, body].join('\n').replaceAll(headers['content-type']?.split('boundary=')[1] ?? '\0', '');

describe("a middleware's request", () => {
  for (const [kind, make] of Object.entries({ ...REPEATABLE, ...ONE_SHOT })) {
    it(`goes out as it would have, with its progress, if its body is ${kind}`, async () => {
      const server = await serve(echoPath);
      const ends = [];
      for (const use of [[], Object.values(LOOKERS)]) {
        let last;
        const onSendProgress = ({ done, total }) => (last = [done, total]);
        await apiOn(server.url, { use }).post("a/../{b}'?c='d'", await make(), { onSendProgress });
        ends.push(last);
      }
      assert.equal(wireOf(server.requests[1]), wireOf(server.requests[0]));
      assert.deepEqual(ends[1], ends[0]);
    });

    it(`goes out as a call's would, if it is given ${kind} as its body`, async () => {
      const server = await serve(echoPath);
      const headers = { 'Accept-Encoding': 'identity' };
      await apiOn(server.url, { headers }).put('a', await make());
      const swap = async (request, next) => next({ ...request, method: 'put', body: await make() });
      await apiOn(server.url, { headers, use: [swap] }).get('a');
      assert.equal(wireOf(server.requests[1]), wireOf(server.requests[0]));
    });
  }

  for (const [when, twice] of Object.entries(TWICE)) {
    for (const [kind, make] of Object.entries(REPEATABLE)) {
      it(`can be sent twice ${when} with ${kind}`, async () => {
        const server = await serve(echoPath);
        await apiOn(server.url, { use: [twice] }).post('a', await make());
        const [first, second] = server.requests.map(wireOf);
        assert.equal(second, first);
        assert.include(String(server.requests[1].body), 'content');
      });
    }

    for (const [kind, make] of Object.entries(ONE_SHOT)) {
      for (const whose of ["the call's", 'its own']) {
        it(`sends no part of ${kind}, ${whose}, for the whole when it is sent twice ${when}`, async () => {
          const bodies = [];
          const server = await serve(({ body }, response) => response.end(void bodies.push(String(body))));
          const use = whose === 'its own' ? [(request, next) => next({ ...request, body: make() }), twice] : [twice];
          const error = await failureOf(apiOn(server.url, { use }).post('a', make()));
          assert.equal(error.code, 'DeviceError');
          assert.includeMembers(['content'], bodies);
        });
      }
    }
  }

  it('cannot be sent once its stream has been read, but can with what was read', async () => {
    const server = await serve(({ body }, response) => response.end(body));
    const post = (edit) => {
      const read = async (request, next) => next({ ...request, ...edit(await text(request.body)) });
      return apiOn(server.url, { use: [read] }).post('a', ONE_SHOT['a stream']());
    };
    assert.equal((await failureOf(post(() => ({})))).code, 'DeviceError');
    assert.equal((await post((body) => ({ body }))).text(), 'content');
  });

  it('fails with DeviceError if it is given a file that is not there', async () => {
    const [server, missing] = [await serve(echoPath), await scratchFile()];
    const use = [(request, next) => next({ ...request, body: createReadStream(missing) })];
    assert.equal((await failureOf(apiOn(server.url, { use }).post('a'))).code, 'DeviceError');
  });

  it("sends a form that was changed in place, and leaves the caller's alone", async () => {
    const server = await serve(echoPath);
    const form = formOf('a', '1');
    const add = (request, next) => (request.body.append('csrf', '2'), next(request));
    await apiOn(server.url, { use: [add] }).post('a', form);
    assert.deepEqual(await fieldsOf(server.requests[0]), ['a', '1', 'csrf', '2']);
    assert.deepEqual([...form.keys()], ['a']);
  });

  for (const [what, body, type] of [
    ['text', '{}', 'application/json'],
    ['URLSearchParams', new URLSearchParams('a=1'), 'application/x-www-form-urlencoded'],
    ['nothing', null, undefined],
  ]) {
    it(`has the type ${type} once its JSON is replaced by ${what}`, async () => {
      const server = await serve(echoPath);
      await apiOn(server.url, { use: [(request, next) => next({ ...request, body })] }).post('a', { json: [1] });
      assert.equal(server.requests[0].headers['content-type'], type);
    });
  }

  it("leaves the client's query and the call's login behind on the way to another origin", async () => {
    const [home, other] = [await serve(echoPath), await serve(echoPath)];
    const move = (request, next) => ((request.url.port = other.port), next(request));
    const api = apiOn(home.url, { query: { key: 's e+cret' }, use: [move] });
    const auth = { user: 'ann', preemptive: true };
    assert.equal((await api.get('a', { query: { q: 'a b' }, auth })).text(), '/a?q=a%20b');
    assert.notProperty(other.requests[0].headers, 'authorization');
  });

  it('keeps the secrets on another path of the home', async () => {
    const server = await serve(({ url, headers }, response) => response.end(`${url} ${headers.authorization}`));
    const move = (request, next) => ((request.url.pathname = '/b'), next(request));
    const api = apiOn(server.url, { query: { key: 1 }, auth: { bearer: 't' }, use: [move] });
    assert.equal((await api.get('a')).text(), '/b?key=1 Bearer t');
  });

  it('gives beforeSend its own context, also beside another request', async () => {
    const server = await serve(echoPath);
    const both = async (request, next) =>
      (await Promise.all([1, 2].map((n) => next({ ...request, context: { ...request.context, n } }))))[0];
    const beforeSend = (header, _url, { context }) => header.setValue('X-Context', context.tenant + context.n);
    await apiOn(server.url, { use: [both], beforeSend, auth: { bearer: async () => 't' } }).get('a', {
      context: { tenant: 't' },
    });
    assert.sameMembers(
      server.requests.map(({ headers }) => headers['x-context']),
      ['t1', 't2'],
    );
  });

  it('is ended alone by a signal that is put in its place', async () => {
    const server = await serveByHand();
    const controller = new AbortController();
    const errors = [];
    const impatient = (request, next) =>
      next({ ...request, signal: controller.signal }).catch((error) => (errors.push(error), next(request)));
    const result = apiOn(server.url, { use: [impatient] }).get('a');
    const first = await server.take('/a');
    controller.abort('enough');
    await closed(first);
    await server.answer('/a');
    assert.equal((await result).text(), '/a');
    assert.deepEqual(
      errors.map(({ code, cause }) => [code, cause]),
      [['Aborted', 'enough']],
    );
  });

  it('counts the retries of every request in attempts', async () => {
    const server = await serve(scripted([200], [503, NOW]));
    assert.equal((await apiOn(server.url, { use: [TWICE['in turn']] }).get('a')).attempts, 2);
  });

  it("passes an extension's middleware after the client's, and the client's own calls do not", async () => {
    const server = await serve(({ headers }, response) => response.end(headers['x-way']));
    const adding = (label) => (request, next) => (request.headers.append('X-Way', label), next(request));
    const api = apiOn(server.url, { use: [adding('1')] });
    assert.equal((await api.extend({ use: [adding('2')] }).get('a')).text(), '1, 2');
    assert.equal((await api.get('a')).text(), '1');
  });
});

describe('misuse of middleware', () => {
  for (const [what, make, message] of [
    ['a function in place of a list', () => createClient({ use: () => {} }), /use must be/],
    ['a list of other things', () => createClient({ use: [1] }), /Each of use must be a function/],
    ['pipelining', () => new QHttp({ use: [() => {}], pipelining: 2 }), /use concurrency/],
  ]) {
    it(`throws for ${what}`, () => assert.throws(make, TypeError, message));
  }

  const withUrl = (change) => (request, next) => (change(request.url), next(request));
  for (const [what, middleware, message] of [
    ['next() with no request', (_request, next) => next(), /as in next\(request\)/],
    ['a part of a request', (_request, next) => next({ method: 'GET' }), /a spread copy/],
    ['no return', async (request, next) => void (await next(request)), /the response from next\(request\)/],
    ['Response.error()', () => Response.error(), /a new Response/],
    ['a spent Response', (_request, _next, spent = new Response('a')) => spent.text().then(() => spent), /clone/],
    ['a login in the URL', withUrl((url) => (url.username = 'ann')), /Authorization header/],
    ['another scheme', (request, next) => next({ ...request, url: new URL('file:///a') }), /Only http/],
    ['CONNECT', (request, next) => next({ ...request, method: 'connect' }), /CONNECT/],
    ['an object as a body', (request, next) => next({ ...request, body: {} }), /must be a string/],
    ['a signal that is none', (request, next) => next({ ...request, signal: 1 }), /an AbortSignal/],
  ]) {
    it(`rejects for ${what}`, async () => {
      const error = await failureOf(apiOn((await serve(echoPath)).url, { use: [middleware] }).get('a'));
      assert.instanceOf(error, TypeError);
      assert.match(error.message, message);
    });
  }

  it('sends nothing for a next() after the answer', async () => {
    const server = await serve(echoPath);
    let late;
    const keep = (request, next) => ((late = () => next(request)), new Response('own'));
    await apiOn(server.url, { use: [keep] }).get('a');
    assert.match((await failureOf(late())).message, /after its call was answered/);
    assert.isEmpty(server.requests);
  });

  it("rejects for another call's response, whose body is gone", async () => {
    let kept;
    const api = apiOn((await serve(echoPath)).url, { use: [(request, next) => (kept ??= next(request))] });
    await api.get('a');
    assert.match((await failureOf(api.get('a'))).message, /another call's response/);
  });
});

describe("a middleware's stream that has nothing to give", () => {
  const afterClose = (stream) =>
    new Promise((resolve) => stream.on('error', () => {}).on('close', () => resolve(stream)));
  const STREAMS = {
    'one that has been read': async () => Readable.from(['content']).resume(),
    'a file that was closed': async () => (await fileStream()).destroy(),
    'a file that is missing': async () => createReadStream(`${await scratchFile('')}.missing`),
  };
  for (const [name, make] of Object.entries(STREAMS)) {
    it(`fails the call unsent: ${name}`, async () => {
      const server = await serve(echoPath);
      const body = await afterClose(await make());
      const api = apiOn(server.url, { use: [(request, next) => next({ ...request, body })] });
      assert.equal((await failureOf(api.post('/', 'a'))).code, 'DeviceError');
      assert.isEmpty(server.requests);
    });
  }

  it('does not end an answer at a chunk that is null', async () => {
    const api = apiOn('http://127.0.0.1:1', {
      use: [() => new Response(ReadableStream.from([Buffer.from('a'), null]))],
    });
    assert.include(await api.get('/').catch(String), 'Each chunk of a body must be bytes');
  });
});
