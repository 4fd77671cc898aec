import { PassThrough, Readable } from 'node:stream';
import { inspect } from 'node:util';
import { assert } from 'chai';
import { QHttp, QHttpRequestHeader } from '../../lib/index.js';
import { client, recordSignals } from '../support/client.js';
import { collector, serveEcho } from './helpers.js';

const source = (action) => String(action).replace(/^.*?=>\s*/, '');

describe('misuse', () => {
  const clientOptions = [
    [{ timout: 1 }, /Unknown key "timout".*timeout/],
    [{ timeout: -1 }, /timeout must be .*got -1/],
    [{ timeout: '5' }, /timeout must be/],
    [{ idleTimeout: NaN }, /idleTimeout must be/],
    [{ connectTimeout: 2 ** 31 }, /connectTimeout must be .* to 2147483647/],
    [{ failOnStatus: 1 }, /failOnStatus must be true or false/],
    [{ continueOnError: 'yes' }, /continueOnError must be true or false/],
    [{ maxBufferSize: 1.5 }, /maxBufferSize must be a whole number/],
    [{ headers: 'Accept: */*' }, /headers must be an object/],
    [{ headers: { a: 'b\nc: d' } }, /Header a holds a line break/],
    [{ auth: { username: 'ada' } }, /Unknown key "username" in auth/],
    [{ tls: { insecure: true } }, /Unknown key "insecure" in tls/],
    [{ tls: { rejectUnauthorized: 'no' } }, /tls.rejectUnauthorized must be true or false/],
    [{ tls: { ca: 5 } }, /tls.ca must be/],
    [{ tls: { ca: '/etc/ssl/company.pem' } }, /tls.ca must be .*readFileSync/],
    [{ tls: { ca: ['company.pem'] } }, /tls.ca must be .*readFileSync/],
    [{ tls: { cert: 'client.crt' } }, /tls.cert must be .*readFileSync/],
    [{ tls: { key: 'client.key' } }, /tls.key must be .*readFileSync/],
    [{ tls: { passphrase: 1234 } }, /tls.passphrase must be a string/],
  ];
  for (const [options, message] of clientOptions) {
    it(`refuses the options ${inspect(options)}`, () => assert.throws(() => new QHttp(options), TypeError, message));
  }

  const hosts = [
    [['a.test', 65536], /port must be .* 0 to 65535/],
    [['a.test', -1], /port must be/],
    [['a.test', 80.5], /port must be/],
    [['a.test', '80'], /a port number, 'http' or 'https'/],
    [['a.test', 1, 443], /a port number, 'http' or 'https'/],
    [['a.test/path'], /not a host name/],
    [['a.test:80'], /port as its own argument/],
    [['a b'], /not a host name/],
    [['ada:secret@a.test'], /^"…@a.test" is not a host name/],
    [['ftp://a.test'], /not a host name/],
    [['http://'], /not a valid http/],
    [['http://ada:secret@a.test:99999/?secret'], /^"http:\/\/a.test:99999\/" is not a valid/],
    [['http://a.test', 80], /its own mode and port/],
    [['http://a.test/?a=1'], /cannot have a query/],
    [[null], /host must be/],
  ];
  for (const [args, message] of hosts) {
    it(`refuses the host ${JSON.stringify(args)}`, () => {
      assert.throws(() => new QHttp(...args), TypeError, message);
      assert.throws(() => client().setHost(...args), TypeError, message);
    });
  }

  const calls = [
    [(http) => http.get(), /target must be a path or a URL/],
    [(http) => http.get(new URL('file:///a')), /Only http: and https:/],
    [(http) => http.get('/', 'out.txt'), /to must be a Writable.*createWriteStream/],
    [(http) => http.get('/', () => {}), /to must be a Writable/],
    [(http) => http.get('/', Readable.from([])), /to must be a Writable/],
    [(http) => http.get('/', collector(), { timeout: 1 }), /too many arguments/i],
    [(http) => http.post('/', 'a', collector(), { timeout: 1 }), /too many arguments/i],
    [(http) => http.post('/', { name: 'Ada' }), /Unknown key "name".*\{ json: object \}/],
    [(http) => http.post('/', [1]), /data must be .*json/],
    [(http) => http.post('/', 5), /data must be/],
    [(http) => http.post('/', { data: { a: 1 } }), /data must be .*json/],
    [(http) => http.post('/', { data: 'a', json: 1 }), /data or json, not both/],
    [(http) => http.post('/', 'a', { data: 'b' }), /data is given twice/],
    [(http) => http.post('/', { json: () => {} }), /json must be/],
    [(http) => http.post('/', { json: 1n }), /BigInt/],
    [(http) => http.post('/', new PassThrough(), { headers: { 'content-length': '1k' } }), /Content-Length must be/],
    [(http) => http.get('/', { query: 'a=1' }), /query must be/],
    [(http) => http.get('/', { query: { a: { b: 1 } } }), /query.a must be/],
    [(http) => http.get('/', { signal: new AbortController() }), /signal must be an AbortSignal/],
    [(http) => http.get('/', { timeout: -1 }), /timeout must be/],
    [(http) => http.get('/', { connectTimeout: 1 }), /Unknown key "connectTimeout"/],
    [(http) => http.get('/', { headers: { a: 'secret\r\nb: c' } }), /^Header a holds a line break(?!.*secret)/],
    [(http) => http.get('/', { headers: { a: '€' } }), /outside Latin-1/],
    [(http) => http.get('/', { headers: { a: {} } }), /Header a must be a string or a number/],
    [(http) => http.get('/', { headers: { 'Cookie: secret': '' } }), /Invalid header name "Cookie:…"/],
    [(http) => http.get('/', { headers: ['a', 'b'] }), /\[name, value\] pair/],
    [(http) => http.get('/', { headers: { Upgrade: 'websocket' } }), /Upgrade header/],
    [(http) => http.get('/', { headers: { Host: ['a', 'b'] } }), /only one Host/],
    [(http) => http.get('/', { headers: { Connection: 'keep alive' } }), /Header Connection must be/],
    [(http) => http.request('/'), /valid QHttpRequestHeader/],
    [(http) => http.request(new QHttpRequestHeader()), /valid QHttpRequestHeader/],
    [(http) => http.request(new QHttpRequestHeader('GET /', '/')), /method must be one word/],
    [(http) => http.request(new QHttpRequestHeader('CONNECT', 'a.test:443')), /CONNECT/],
    [(http) => http.request(new QHttpRequestHeader('OPTIONS', '*')), /target \*/],
    [(http) => http.setUser(), /user must be a string/],
    [(http) => http.setProxy('127.0.0.1', 65536), /port must be/],
    [(http) => http.read(-1), /maxLength must be/],
    [(http) => http.ignoreSslErrors(), /only inside an sslErrors listener/],
  ];
  for (const [call, message] of calls) {
    it(`refuses ${source(call)}, and schedules nothing`, () => {
      const http = client();

      assert.throws(() => call(http), TypeError, message);

      assert.deepEqual([http.currentId(), http.close()], [0, 1]);
    });
  }

  it('takes the largest port and time, and options that are undefined', () => {
    const http = client('127.0.0.1', 65535, { timeout: 2 ** 31 - 1, idleTimeout: Infinity, tls: undefined });

    assert.equal(http.get('/', { headers: undefined, signal: undefined, to: null }), 1);
  });
});

describe('request headers', () => {
  let server;
  beforeEach(async () => (server = await serveEcho()));

  /** The fields that the server gets, but for Host and Connection. */
  async function sent(clientHeaders, schedule) {
    const http = client(server.url, { headers: clientHeaders });
    await http.wait(schedule(http));
    const raw = server.requests.at(-1).rawHeaders;
    const lines = raw.flatMap((name, at) => (at % 2 === 0 ? `${name}: ${raw[at + 1]}` : []));
    return lines.filter((line) => !/^(Host|Connection):/.test(line));
  }
  const noAgent = { 'user-agent': null };

  it('are only a User-Agent by default', async () => {
    assert.match((await sent(undefined, (http) => http.get('/'))).join('\n'), /^User-Agent: qhttp-ts\/[\d.]+$/);
  });

  it("replace the client's by name in any case; null removes one and undefined leaves it", async () => {
    const headers = { 'x-a': ['2', 3], 'X-B': null, 'X-C': undefined };

    const lines = await sent({ ...noAgent, 'X-A': '1', 'x-b': '1', 'X-C': 'é' }, (http) => http.get('/', { headers }));

    assert.deepEqual(lines, ['X-C: é', 'x-a: 2', 'x-a: 3']);
  });

  it('may be pairs, a Map or Headers', async () => {
    for (const headers of [[['a', '1']], new Map([['a', '1']]), new Headers({ a: '1' })]) {
      assert.deepEqual(await sent(noAgent, (http) => http.get('/', { headers })), ['a: 1']);
    }
  });

  it('are copied at the call', async () => {
    const lines = await sent(noAgent, (http) => {
      const [header, headers] = [new QHttpRequestHeader('GET / HTTP/1.1\nA: 1\nB: 1'), { b: '2' }];
      const id = http.request(header, { headers });
      header.setValue('A', 'changed');
      headers.b = 'changed';
      return id;
    });

    assert.deepEqual(lines, ['A: 1', 'b: 2']);
  });

  it('leave framing to the transport', async () => {
    const headers = { 'Keep-Alive': '5', 'Transfer-Encoding': 'chunked', Expect: '100-continue', 'Content-Length': 9 };

    assert.deepEqual(await sent(noAgent, (http) => http.post('/', 'abc', { headers })), ['Content-Length: 3']);
    assert.deepEqual(await sent(noAgent, (http) => http.get('/', { headers })), []);
  });

  it('may set Host, on the same connection', async () => {
    const http = client(server.url);
    http.get('/', { headers: { Host: 'virtual.test' } });
    http.get('/');

    await http.wait();

    assert.deepEqual(
      server.requests.map(({ headers }) => headers.host),
      ['virtual.test', `127.0.0.1:${server.port}`],
    );
    assert.lengthOf(server.sockets, 1);
  });

  it('may ask for the connection to be closed', async () => {
    const http = client(server.url);
    const trace = recordSignals(http, { states: true });

    await http.wait(http.get('/', { headers: { Connection: 'close' } }));

    assert.equal(server.requests[0].headers.connection, 'close');
    assert.include(trace.lines, 'stateChanged Unconnected');
  });

  it("stay with the client's first host, but for harmless ones", async () => {
    const other = await serveEcho();
    const http = client(server.url, { headers: { 'X-Api-Key': 'secret', Accept: 'text/plain' } });
    http.get(new URL(other.url));
    http.setHost(other.url);
    http.get('/');

    await http.wait();

    assert.deepEqual(
      other.requests.map(({ headers }) => [headers['x-api-key'], headers.accept]),
      Array(2).fill([undefined, 'text/plain']),
    );
  });

  it('go with options in the place of either data or `to`', async () => {
    const to = collector();

    assert.include(await sent({}, (http) => http.put('/a', { data: 'x', headers: { a: '1' } }, to)), 'a: 1');
    assert.include(await sent({}, (http) => http.put('/b', 'x', { to, headers: { a: '2' } })), 'a: 2');
    assert.equal(String(to.bytes()), '/a/b');
  });
});
