import { assert } from 'chai';
import fc from 'fast-check';
import { QHttp, QHttpRequestHeader } from '../../lib/index.js';
import { client, failureOf } from '../support/client.js';
import { serveEcho } from './helpers.js';

/** Where a path would go, with nothing sent. */
function urlUnder(hostArguments, target = '/') {
  const http = new QHttp(...hostArguments);
  http.close();
  http.get(target);
  const [{ url }] = http.pendingRequests();
  http.destroy();
  return url;
}

describe('hosts', () => {
  const forms = [
    [['a.test'], 'http://a.test/'],
    [['A.Test', 8080], 'http://a.test:8080/'],
    [['a.test', 0], 'http://a.test/'],
    [['a.test', 443], 'http://a.test:443/'],
    [['a.test', 'https'], 'https://a.test/'],
    [['a.test', 'https', 443, {}], 'https://a.test/'],
    [['a.test', QHttp.ConnectionModeHttps, 8443], 'https://a.test:8443/'],
    [['a.test', undefined, { timeout: 1 }], 'http://a.test/'],
    [['HTTPS://a.test:8443/v1'], 'https://a.test:8443/v1/'],
    [[new URL('https://a.test/v1/'), {}], 'https://a.test/v1/'],
    [['::1', 81], 'http://[::1]:81/'],
    [['[::1]'], 'http://[::1]/'],
    [['bücher.test'], 'http://xn--bcher-kva.test/'],
    [['my_service'], 'http://my_service/'],
  ];
  for (const [args, url] of forms) {
    it(`reads ${JSON.stringify(args)}`, () => assert.equal(urlUnder(args), url));
  }
});

describe('targets', () => {
  let server;
  let other;
  beforeEach(async () => ([server, other] = await Promise.all([serveEcho(), serveEcho()])));

  const paths = [
    ['', '', '/'],
    ['', 'a', '/a'],
    ['', '?a=1', '/?a=1'],
    ['/v1', '/users', '/v1/users'],
    ['/v1', 'users', '/v1/users'],
    ['/v1/', '/users', '/v1/users'],
    ['/v1', '', '/v1'],
    ['/v1', '?a=1', '/v1?a=1'],
    ['/v1', '../a/./b', '/v1/../a/./b'],
    ['', '//elsewhere.test/a', '//elsewhere.test/a'],
    ['', '@elsewhere.test', '/@elsewhere.test'],
    ['', 'ftp://elsewhere.test', '/ftp://elsewhere.test'],
    ['', '/a b/grün/😀?q=ü', '/a%20b/gr%C3%BCn/%F0%9F%98%80?q=%C3%BC'],
    ['', '/a%20b%2F[c]%', '/a%20b%2F[c]%'],
    ['', '/a HTTP/1.1\r\nX: 1', '/a%20HTTP/1.1%0D%0AX:%201'],
    ['', '/a?b#c', '/a?b'],
  ];
  for (const [base, path, sent] of paths) {
    it(`sends ${JSON.stringify(path)} below "${base}" as ${sent}`, async () => {
      const http = client(server.url + base);

      await http.wait(http.get(path));

      assert.deepEqual(server.paths(), [sent]);
    });
  }

  const queries = [
    ['/a', { q: 'a&b=c d', ü: '#' }, '/a?q=a%26b%3Dc%20d&%C3%BC=%23'],
    ['/a?x=1#top', { y: 2 }, '/a?x=1&y=2'],
    ['/a?', { y: [1, null, 2n], no: null, none: undefined, off: false, empty: '' }, '/a?y=1&y=2&off=false&empty='],
    ['/a', { at: new Date(0) }, '/a?at=1970-01-01T00%3A00%3A00.000Z'],
    ['/a', new URLSearchParams('x=1&x=2'), '/a?x=1&x=2'],
    ['/a', {}, '/a'],
  ];
  for (const [path, query, sent] of queries) {
    it(`adds a query to a path, a URL string and a URL, giving ${sent}`, async () => {
      const http = client(server.url);

      for (const target of [path, server.url + path, new URL(server.url + path)]) http.get(target, { query });
      await http.wait();

      assert.deepEqual(server.paths(), [sent, sent, sent]);
    });
  }

  it('sends a URL object to its own origin, for that command only', async () => {
    const http = client(`${server.url}/v1`);
    http.get(new URL(`${other.url}/a`));
    http.get('/b');

    await http.wait();

    assert.deepEqual([other.paths(), server.paths()], [['/a'], ['/v1/b']]);
  });

  it('copies a URL object at the call', async () => {
    const http = client();
    const url = new URL(`${server.url}/a`);
    http.get(url);
    url.pathname = '/b';

    await http.wait();

    assert.deepEqual(server.paths(), ['/a']);
  });

  it('sends URL strings anywhere while no host is set, without their dot segments', async () => {
    const http = client();
    http.get(`${server.url}/a/../b`);
    http.request(new QHttpRequestHeader('GET', other.url));

    await http.wait();

    assert.deepEqual([server.paths(), other.paths()], [['/b'], ['/']]);
  });

  it('takes a URL string of the set host as it is, not below the base', async () => {
    const http = client(`${server.url}/v1`);

    assert.equal((await http.wait(http.get(`${server.url}/v2/a`))).text(), '/v2/a');
  });

  it('sends an http string of another origin to the set http host, without its login', async () => {
    const http = client(server.url);

    await http.wait(http.get(`${other.url.replace('//', '//ada:secret@')}/a`));

    assert.deepEqual([server.paths(), other.paths()], [[`${other.url}/a`], []]);
    assert.equal(server.requests[0].headers.host, `127.0.0.1:${server.port}`);
  });

  for (const [hostScheme, targetScheme] of [
    ['http', 'https'],
    ['https', 'http'],
    ['https', 'https'],
  ]) {
    it(`fails an ${targetScheme} string of another origin under an ${hostScheme} host`, async () => {
      const http = client('127.0.0.1', hostScheme, server.port);

      const error = await failureOf(http.wait(http.get(`${targetScheme}://127.0.0.1:${other.port}/`)));

      assert.match(error.message, /pass a URL object/);
      assert.isEmpty([...server.sockets, ...other.sockets]);
    });
  }

  it('keeps any path on the set host, in printable ASCII', () => {
    const pieces = fc.oneof(
      fc.constantFrom('/', '\\', '@', ':', '..', '#', '?', '\r\n'),
      fc.string({ unit: 'binary' }),
    );
    const property = fc.property(fc.array(pieces), (parts) => {
      assert.match(urlUnder(['http://a.test/v1'], parts.join('')), /^http:\/\/a\.test\/v1([/?][!-~]*)?$/);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  it('takes or refuses very long hosts and URLs in linear time', () => {
    for (const piece of ['/', ':', '@', ':1', '%', '[', 'ü', ' ']) {
      const long = piece.repeat(400_000);
      assert.include(urlUnder([], `http://a.test/${long}`), 'http://a.test/');
      assert.throws(() => urlUnder([], `http://[${long}[`), TypeError, /not a valid/);
      assert.throws(() => urlUnder([`[${long}[`]), TypeError, /not a host/);
    }
  });
});
