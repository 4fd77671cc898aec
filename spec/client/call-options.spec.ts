import { createReadStream } from 'node:fs';
import { Readable, Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { assert } from 'chai';
import PackageForm from 'form-data';
import { download, request, upload } from '../../lib/index.js';
import { scratchFile } from '../queue/helpers.js';
import { client, failureOf } from '../support/client.js';
import { basic, basicGate, guarded, sent } from '../support/logins.js';
import { serve } from '../support/servers.js';
import { apiOn, echoPath, scripted } from './support.js';

const inQueue = (http, ...args) => http.wait(http.get(...args));

/** Each GETs a path of `url` with a call's options, under a client's. */
const FRONTS = {
  'a client': (url, path, options, shared?) => apiOn(url, shared).get(path, options),
  'an extension': (url, path, options, shared = {}) => apiOn(url).extend(shared).get(path, options),
  'pages()': async (url, path, options, shared?) => (await apiOn(url, shared).pages(path, options).next()).value,
  'request()': (url, path, options, shared?) => request(url + path, { proxy: null, ...shared, ...options }),
  'a queue': async (url, path, options, shared?) => inQueue(client(url, shared), path, options),
  'a queue with concurrency': async (url, path, options, shared?) => {
    const http = client(url, { ...shared, concurrency: 2 });
    http.head('/first');
    return inQueue(http, path, options);
  },
};

for (const [name, get] of Object.entries(FRONTS)) {
  describe(`a call's options in ${name}`, () => {
    it('fill a path and a query', async () => {
      const { url } = await serve(echoPath);
      for (const [path, options, expected] of [
        ['/u/{id}/{id}.{ext}', { params: { id: 7n, ext: 0, unused: '' } }, '/u/7/7.0'],
        ['/u/{id}?a=1', { params: { id: '../é ?#%2e\\$&' } }, '/u/..%2F%C3%A9%20%3F%23%252e%5C%24%26?a=1'],
        ['/{a}{b}', { params: { a: '{b}', b: '...' } }, '/%7Bb%7D...'],
        ['/', { query: { 'a b': 'c d+e' } }, '/?a%20b=c%20d%2Be'],
        ['/', { query: new URLSearchParams('a=1+2&b=3&a=4') }, '/?a=1%202&b=3&a=4'],
      ]) {
        assert.equal((await get(url, path, options)).text(), expected);
      }
    });

    it('refuse a param that is no segment', async () => {
      const server = await serve(echoPath);
      for (const id of [undefined, null, '', '.', '..', NaN, {}, ['a'], true, '\ud800']) {
        assert.match(
          String(await failureOf(get(server.url, '/u/{id}', { params: { id } }))),
          /^TypeError: params\.id must/,
        );
      }
      assert.match((await failureOf(get(server.url, '/{toString}', { params: {} }))).message, /params\.toString/);
      assert.match((await failureOf(get(server.url, '/?a={id}', { params: { id: 1 } }))).message, /give \{ query \}/);
      assert.notInclude(
        server.requests.map(({ method }) => method),
        'GET',
      );
    });

    for (const [kind, auth] of Object.entries({
      token: { bearer: 'shared' },
      login: { user: 'shared', preemptive: true },
    })) {
      it(`replace or remove the client's ${kind}`, async () => {
        const { url } = await serve(({ headers }, response) => response.end(headers.authorization));
        for (const [options, expected] of [
          [{ auth: { bearer: () => 'own' } }, 'Bearer own'],
          [{ auth: { user: 'ann', password: 'secret', preemptive: true } }, basic('ann', 'secret')],
          [{ auth: null }, ''],
          // There the two are options of one and the same call.
          ...(name === 'request()' ? [] : [[{ headers: { authorization: null } }, '']]),
        ]) {
          assert.equal((await get(url, '/', options, { auth })).text(), expected);
        }
      });
    }

    it('keep a login from a redirect to another origin', async () => {
      const other = await serve(guarded(basicGate()));
      const { url } = await serve((_request, response) => response.writeHead(302, { location: other.url }).end());
      for (const auth of [{ bearer: 'own' }, { user: 'ann', password: 'secret', preemptive: true }]) {
        assert.equal((await failureOf(get(url, '/', { auth, followRedirects: true }))).status, 401);
      }
      assert.deepEqual(sent(other, 'authorization'), [undefined, undefined]);
    });

    it('lower or raise maxBufferSize', async () => {
      const { url } = await serve(echoPath);
      assert.equal((await failureOf(get(url, '/four', { maxBufferSize: 4 }))).code, 'TooLarge');
      assert.equal((await get(url, '/four', { maxBufferSize: 5 }, { maxBufferSize: 1 })).text(), '/four');
    });

    it('give their context to middleware and beforeSend', async () => {
      const [context, seen] = [{}, new Set()];
      const use = [(given, next) => (given.method === 'GET' && seen.add(given.context), next(given))];
      const beforeSend = (header, _url, extras) => header.method() === 'GET' && (extras.context.wasSent = true);
      await get((await serve(echoPath)).url, '/', { context }, { use, beforeSend });
      assert.isTrue(seen.has(context));
      assert.deepEqual(context, { wasSent: true });
    });

    it('take their conditions through a redirect to another origin', async () => {
      const other = await serve(({ headers }, response) =>
        response.writeHead(headers['if-none-match'] ? 304 : 200).end(),
      );
      const { url } = await serve((_request, response) => response.writeHead(302, { location: other.url }).end());
      assert.equal((await get(url, '/', { headers: { 'If-None-Match': '"a"' }, followRedirects: true })).status, 304);
    });

    it('meet TooLarge at the header of a body that is known to be too long', async () => {
      const { url } = await serve(({ url: path, method }, response) => {
        response.writeHead(path === '/same' ? 304 : 200, { 'content-length': 9e9 }).flushHeaders();
        if (method === 'HEAD' || path === '/same') response.end();
      });
      assert.equal((await failureOf(get(url, '/', {}))).code, 'TooLarge');
      assert.equal((await get(url, '/same', {})).status, 304);
      assert.equal((await apiOn(url).head('/')).status, 200);
    });
  });
}

describe("a client's query", () => {
  const query = { key: 'a b', tags: [1, 2], none: null };
  for (const [what, ask, expected] of [
    ['is added to a path', (api) => api.get('a'), '/a?key=a%20b&tags=1&tags=2'],
    ["yields to a call's keys", (api) => api.get('a?key=own', { query: { tags: 3 } }), '/a?key=own&tags=3'],
    [
      'loses a key to null, and none to undefined',
      (api) => api.get('a', { query: { tags: null, key: undefined } }),
      '/a?key=a%20b',
    ],
    [
      'is merged by extend()',
      (api) => api.extend({ query: { key: null, more: 1 } }).get('a'),
      '/a?tags=1&tags=2&more=1',
    ],
    ['goes with fetch', (api, url) => api.fetch(`${url}/a#b`), '/a?key=a%20b&tags=1&tags=2'],
    ['stays with the home', async (api) => api.get(`${(await serve(echoPath)).url}/a`), '/a'],
  ]) {
    it(what, async () => {
      const { url } = await serve(echoPath);
      assert.equal(await (await ask(apiOn(url, { query }), url)).text(), expected);
    });
  }

  it('goes once with each page of the home, and with no other', async () => {
    const other = await serve(echoPath);
    const links = ['/2?key=k', '/3', `${other.url}/4`];
    const home = await serve(({ url }, response) =>
      response.setHeader('link', `<${links.shift()}>; rel=next`).end(url),
    );
    const paths = [];
    for await (const page of apiOn(home.url, { query: { key: 'k' } }).pages('1')) paths.push(page.text());
    assert.deepEqual(paths, ['/1?key=k', '/2?key=k', '/3?key=k', '/4']);
  });
});

describe('a login', () => {
  const withLogin = (url) => url.replace('//', '//ann:secret@');
  for (const [where, pagesOf] of Object.entries({
    'in its URL': (url) => apiOn(undefined).pages(withLogin(url), { limit: 3 }),
    'in its options': (url) => apiOn(undefined).pages(url, { limit: 3, auth: { user: 'ann', password: 'secret' } }),
  })) {
    it(`is asked of pages() once, if it is ${where}`, async () => {
      const server = await serve(
        guarded(basicGate(), ({ url }, response) => response.setHeader('link', `<${url}x>; rel=next`).end()),
      );
      for await (const page of pagesOf(server.url)) assert.equal(page.status, 200);
      assert.deepEqual(server.paths(), ['/', '/', '/x', '/xx']);
    });
  }

  it('of one call is not kept for the next', async () => {
    const api = apiOn((await serve(guarded(basicGate()))).url);
    assert.equal((await api.get('a', { auth: { user: 'ann', password: 'secret' } })).text(), 'in');
    assert.equal((await failureOf(api.get('a'))).status, 401);
  });

  it('is not sent by an extension or a call with `authorization: null`, wherever it was given', async () => {
    const server = await serve(guarded(basicGate()));
    const headers = { authorization: null };
    for (const api of [apiOn(withLogin(server.url)), apiOn(server.url, { auth: { bearer: 't' } })]) {
      await failureOf(api.extend({ headers }).get('a'));
      await failureOf(api.get('a', { headers }));
    }
    assert.deepEqual(sent(server, 'authorization'), Array(4).fill(undefined));
  });
});

describe('a whole URL', () => {
  const WAYS = {
    'a client': (url) => apiOn(undefined).get(url),
    "a client's own": (url) => apiOn(url).get(''),
    'request()': (url) => request(url, { proxy: null }),
    fetch: (url) => apiOn(undefined).fetch(url),
    'a queue': (url) => inQueue(client(), url),
    "a queue's host": (url) => inQueue(client(url), ''),
    'a download': async (url) => download(url, { to: await scratchFile(), proxy: null }),
    'an upload': async (url) => upload(await scratchFile('a'), url, { proxy: null }),
  };
  for (const [name, get] of Object.entries(WAYS)) {
    it(`loses its dot segments, and the blanks of a configuration file, in ${name}`, async () => {
      const server = await serve(echoPath);
      const { url } = server;
      const urls = [`${url}/a/../b`, `${url}/../a/%2E%2e/./b`, ` ${url}/b\r\n`, `${url}/b\t`, `${url.toUpperCase()}/b`];
      // The Fetch standard takes a byte order mark for a part of the URL.
      if (name !== 'fetch') urls.push(`\ufeff${url}/b`);
      for (const each of urls) await get(each);
      assert.deepEqual(server.paths(), Array(urls.length).fill('/b'));
    });
  }

  it('keeps the dots of its query and its names, and a path keeps all', async () => {
    const { url } = await serve(echoPath);
    assert.equal((await apiOn(url).get(`${url}/.a/..b//c/..?d=/../e`)).text(), '/.a/..b//?d=/../e');
    assert.equal((await inQueue(client(url), '/a/../b')).text(), '/a/../b');
  });
});

describe('a call in the manner of another library', () => {
  const headers = { a: '1' };
  for (const [what, call, message] of [
    [
      'delete() with three arguments',
      (api) => api.delete('x', { data: 'a' }, { headers }),
      /delete\(target, \{ data, headers \}\)/,
    ],
    ['post() with four', (api) => api.post('x', 'a', {}, { headers }), /Too many arguments/],
    ['stream() with three', (api) => api.stream('x', {}, { headers }), /Too many arguments/],
    ["a client's request() with three", (api) => api.request('x', {}, { headers }), /Too many arguments/],
    ['request() with three', (_api, url) => request(url, {}, { headers }), /Too many arguments/],
    [
      'a form of the package form-data',
      (api) => api.post('x', new PackageForm()),
      /package form-data.*global FormData/,
    ],
    ['a context that is no object', (api) => api.get('x', { context: 'a' }), /context must be an object/],
  ]) {
    it(`is a TypeError that shows the way: ${what}`, async () => {
      const server = await serve(echoPath);
      const error = await failureOf(call(apiOn(server.url), server.url));
      assert.instanceOf(error, TypeError);
      assert.match(error.message, message);
      assert.isEmpty(server.requests);
    });
  }
});

describe('the body that beforeSend is shown', () => {
  const bytesOf = (body) =>
    typeof body?.[Symbol.asyncIterator] === 'function'
      ? buffer(body)
      : buffer(new Blob(body === null ? [] : [body]).stream());
  const form = new FormData();
  form.append('file', new Blob(['content']), 'a.txt');

  for (const [kind, send] of Object.entries({
    nothing: (url, options) => request(url, options),
    JSON: (url, options) => request(url, { ...options, json: { a: 'é' } }),
    'a Blob': (url, options) => request(url, { ...options, data: new Blob(['content']) }),
    'a form': (url, options) => request(url, { ...options, data: form }),
    'a file': async (url, options) =>
      request(url, { ...options, data: createReadStream(await scratchFile('content')) }),
    'an upload': async (url, options) => upload(await scratchFile('content'), url, options),
  })) {
    it(`has the very bytes that are sent, each time: ${kind}`, async () => {
      const server = await serve(scripted([307, { location: '/b' }]));
      const shown = [];
      await send(server.url, {
        proxy: null,
        beforeSend: async (_header, _url, { body }) => shown.push(await bytesOf(body)),
      });
      assert.lengthOf(shown, 2);
      assert.deepEqual(
        shown,
        server.requests.map(({ body }) => body),
      );
    });
  }

  it('fails the call if it is a one-shot stream and is read', async () => {
    const api = apiOn((await serve(echoPath)).url, { beforeSend: (_header, _url, { body }) => buffer(body) });
    assert.equal((await failureOf(api.post('a', Readable.from(['content'])))).code, 'DeviceError');
  });
});

describe('a `to` stream that calls share', () => {
  it('fails them all when it is destroyed with their writes unanswered', async () => {
    const api = apiOn((await serve(echoPath)).url);
    const to = new Writable({ write() {} });
    // Each body is its path, of two bytes.
    const write = to.write.bind(to);
    to.write = (...args) => {
      const hasRoom = write(...args);
      if (to.writableLength === 4) to.destroy();
      return hasRoom;
    };
    const errors = await Promise.all(['/a', '/b'].map((path) => failureOf(api.get(path, { to }))));
    assert.deepEqual(
      errors.map(({ code }) => code),
      ['DeviceError', 'DeviceError'],
    );
  });
});
