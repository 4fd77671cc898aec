import { assert } from 'chai';
import { gzipSync } from 'node:zlib';
import { ca } from '../support/certificates.js';
import { failureOf } from '../support/client.js';
import { cachingClient, FRESH, gate, origin, stopDate, tagged, told } from './support.js';

const control = (value) => ({ 'Cache-Control': value });
const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000).toUTCString();

describe("the cache's rules", () => {
  let pass;
  beforeEach(() => void (pass = stopDate()));

  async function setUp(reply, options = {}, serverOptions = undefined) {
    const server = await origin(reply, serverOptions);
    const api = cachingClient(server.url, options);
    return { server, api, get: (callOptions = undefined) => told(api.get('/', callOptions)) };
  }

  describe('an answer is fresh', () => {
    const LIFETIMES = {
      'for its max-age': [() => control('max-age=60'), 60],
      'for a quoted max-age in any case': [() => control('MAX-Age="60"'), 60],
      'for the first of two max-ages': [() => control('x="max-age=9, a", max-age=60, max-age=600'), 60],
      'for its max-age, whatever Expires and s-maxage say': [
        () => ({ ...control('s-maxage=1, max-age=60'), Expires: '0' }),
        60,
      ],
      'less its Age': [() => ({ ...control('max-age=100'), Age: '40, 0' }), 60],
      'whatever an invalid Age says': [() => ({ ...control('max-age=60'), Age: '-5' }), 60],
      'less the age that its Date shows': [() => ({ ...control('max-age=160'), Date: inSeconds(-100) }), 60],
      "from Date to Expires, if the server's clock is ahead": [
        () => ({ Date: inSeconds(500), Expires: inSeconds(560) }),
        60,
      ],
      'for a tenth of the time since it changed': [() => ({ 'Last-Modified': inSeconds(-600) }), 60],
      'for a day at most by that guess': [() => ({ 'Last-Modified': inSeconds(-1e8) }), 86_400],
      'in spite of no-store, with must-understand': [() => control('max-age=60, no-store, must-understand'), 60],
    };
    for (const [name, [headers, seconds]] of Object.entries(LIFETIMES)) {
      it(name, async () => {
        const { get } = await setUp(headers());
        await get();
        pass(seconds - 2);
        assert.equal(await get(), '1 hit');
        pass(4);
        assert.equal(await get(), '2 null');
      });
    }

    it('until an Expires in either old form', async () => {
      const year = new Date().getUTCFullYear() + 30;
      for (const Expires of [`Thursday, 18-Aug-${year % 100} 02:01:18 GMT`, `Thu Aug  8 02:01:18 ${year}`]) {
        const { get } = await setUp({ Expires });
        assert.deepEqual([await get(), await get()], ['1 null', '1 hit']);
      }
    });

    it('for no longer if the clock is set back', async () => {
      const { get } = await setUp(control('max-age=60'));
      await get();
      pass(-3600);
      assert.equal(await get(), '2 null');
    });
  });

  describe('an answer is not reused', () => {
    const NEVER = {
      'with no lifetime': { headers: {} },
      'with no-store': { headers: control('max-age=60, No-Store') },
      'with no-cache': { headers: control('no-cache="a", max-age=60, no-cache') },
      'with a max-age that is no number': { headers: control('max-age=60.5') },
      'with an Expires in another zone': { headers: { Expires: 'Thu, 18 Aug 2095 02:01:18 UTC' } },
      'with Vary: *': { headers: { ...FRESH, Vary: ['a', '*'] } },
      'with an unknown status and must-understand': { status: 299, headers: control('max-age=60, must-understand') },
      'by guess with status 403': { status: 403, headers: { 'Last-Modified': inSeconds(-6000) } },
      ...Object.fromEntries(
        [206, 401, 412, 429].map((status) => [`with status ${status}`, { status, headers: FRESH }]),
      ),
    };
    for (const [name, reply] of Object.entries(NEVER)) {
      it(name, async () => {
        const { get } = await setUp(() => reply);
        assert.deepEqual([await get(), await get()], ['1 null', '2 null']);
      });
    }

    it('by a retry', async () => {
      const reply = (_, number) => ({ status: number === 1 ? 503 : 200, headers: FRESH });
      const { get } = await setUp(reply, { retry: { limit: 1, delay: () => 0 } });
      assert.deepEqual([await get(), await get()], ['2 null', '2 hit']);
    });

    it('once a newer one could not be stored', async () => {
      const { get } = await setUp((_, number) => ({ headers: number === 1 ? FRESH : control('no-store') }));
      await get();
      await get({ cache: 'reload' });
      assert.equal(await get(), '3 null');
    });
  });

  it("gives a hit its Age, and neither a cookie nor the connection's fields", async () => {
    const headers = {
      'Set-Cookie': 'a=1',
      Connection: 'x-hop',
      'X-Hop': '1',
      'X-Once': '1',
      'X-Kept': ['1', '2'],
      Age: '5',
    };
    const { api } = await setUp({ ...headers, ...control('public, max-age=60, no-cache="X-Once"') });
    await api.get('/');
    pass(10);
    const { header } = await api.get('/');
    assert.sameMembers(header.keys(), ['X-Kept', 'Cache-Control', 'Content-Length', 'Date', 'Age']);
    assert.deepEqual([header.value('age'), header.allValues('x-kept')], ['15', ['1', '2']]);
  });

  describe('validation', () => {
    it("sends both validators, and takes the 304's fields but for those of the body", async () => {
      const modified = inSeconds(-5);
      const first = { ...control('no-cache'), 'Last-Modified': modified, 'X-Old': '1', 'X-Both': '1' };
      const later = {
        ...control('public, max-age=3600'),
        'X-Both': '2',
        'Content-Encoding': 'gzip',
        'Set-Cookie': 'a=1',
      };
      const { api, server } = await setUp(tagged(first, later));
      await api.get('/');
      const [second, third] = [await api.get('/'), await api.get('/')];
      assert.include(server.requests[1].headers, { 'if-none-match': '"a"', 'if-modified-since': modified });
      const shown = ({ status, cached, headers, text }) => [
        status,
        cached,
        text(),
        ...['x-old', 'x-both', 'set-cookie'].map((name) => headers.get(name)),
      ];
      assert.deepEqual(shown(second), [200, 'revalidated', '1', '1', '2', 'a=1']);
      assert.deepEqual(shown(third), [200, 'hit', '1', '1', '2', null]);
    });

    it('asks again, plainly, if the 304 is about another tag', async () => {
      const { get, server } = await setUp(tagged(control('no-cache'), { ETag: '"b"' }));
      assert.deepEqual([await get(), await get()], ['1 null', '3 null']);
      assert.notProperty(server.requests[2].headers, 'if-none-match');
    });

    it('forgets an answer whose 304 says no-store', async () => {
      const { get } = await setUp(tagged(control('no-cache'), control('no-store')));
      assert.deepEqual([await get(), await get(), await get()], ['1 null', '1 revalidated', '3 null']);
    });

    it("leaves a caller's own conditions to the server", async () => {
      const { api } = await setUp(tagged(FRESH));
      await api.get('/');
      assert.include(await api.get('/', { headers: { 'If-None-Match': '"a"' } }), { status: 304, cached: null });
    });

    it('answers a HEAD from a stored GET, and learns from one that goes out', async () => {
      let tag = '"a"';
      const { api, get } = await setUp(() => ({ headers: { ...control('max-age=60'), ETag: tag } }));
      await get();
      assert.equal(await told(api.head('/')), ' hit');
      pass(61);
      assert.deepEqual([await told(api.head('/')), await get()], [' null', '1 hit']);
      tag = '"b"';
      await api.head('/', { cache: 'no-cache' });
      assert.equal(await get(), '4 null');
    });
  });

  describe('what a call asks for, of an answer that is fresh for 60 s', () => {
    const sends = (value) => ({ headers: control(value) });
    const WISHES = [
      [{ cache: 'no-store' }, 30, '2 null', '1 hit'],
      [{ cache: 'reload' }, 30, '2 null', '2 hit'],
      [{ cache: 'no-cache' }, 0, '1 revalidated', '1 hit'],
      [{ cache: 'force-cache' }, 90, '1 stale', '1 revalidated'],
      [{ cache: 'only-if-cached' }, 90, '1 stale', '1 revalidated'],
      [sends('no-store'), 30, '2 null', '1 hit'],
      [sends('no-cache'), 30, '1 revalidated', '1 hit'],
      [{ headers: { Pragma: 'no-cache' } }, 30, '1 revalidated', '1 hit'],
      [sends('max-age=20'), 30, '1 revalidated', '1 hit'],
      [sends('max-age=40'), 30, '1 hit', '1 hit'],
      [sends('min-fresh=40'), 30, '1 revalidated', '1 hit'],
      [sends('max-stale=40'), 90, '1 stale', '1 revalidated'],
      [sends('max-stale=20'), 90, '1 revalidated', '1 hit'],
      [sends('only-if-cached'), 90, ' null', '1 revalidated'],
    ];
    for (const [options, seconds, ...expected] of WISHES) {
      it(`${JSON.stringify(options)} after ${seconds} s`, async () => {
        const { get } = await setUp(tagged(control('max-age=60')));
        await get();
        pass(seconds);
        assert.deepEqual([await get(options), await get()], expected);
      });
    }
  });

  it('does not validate a fresh immutable answer, if it came over https', async () => {
    const reply = tagged(control('max-age=60, immutable'));
    const [secure, plain] = [await setUp(reply, { tls: { ca } }, { tls: true }), await setUp(reply)];
    await Promise.all([secure.get(), plain.get()]);
    assert.equal(await secure.get({ cache: 'no-cache' }), '1 hit');
    assert.equal(await plain.get({ cache: 'no-cache' }), '1 revalidated');
    assert.equal(await secure.get({ headers: control('no-cache') }), '1 revalidated');
    pass(61);
    assert.equal(await secure.get({ cache: 'no-cache' }), '1 revalidated');
  });

  describe('a stale answer', () => {
    it('is given at once under stale-while-revalidate, while one request renews it', async () => {
      const [asked, held] = [gate(), gate()];
      const { get, server } = await setUp(async (_, number) => {
        if (number === 2) await (asked.open(), held);
        return { headers: control('max-age=60, stale-while-revalidate=30') };
      });
      await get();
      pass(70);
      assert.deepEqual(await Promise.all([get(), get(), get()]), ['1 stale', '1 stale', '1 stale']);
      await asked;
      // One that takes no stale answer waits for that same request.
      const strict = get({ headers: control('min-fresh=1') });
      held.open();
      assert.equal(await strict, '2 hit');
      pass(100);
      assert.equal(await get(), '3 null');
      assert.lengthOf(server.requests, 3);
    });

    const failing = (value, fail) => (request, number) => (number === 1 ? { headers: control(value) } : fail(request));
    for (const [name, fail] of [
      ['a 503', () => ({ status: 503 })],
      ['a lost connection', (request) => void request.socket.destroy()],
    ]) {
      it(`stands in for ${name} for as long as stale-if-error says`, async () => {
        const { get } = await setUp(failing('max-age=60, stale-if-error=30', fail), { failOnStatus: true });
        await get();
        pass(80);
        assert.equal(await get(), '1 stale');
        pass(20);
        await failureOf(get());
        assert.equal(await get({ headers: control('stale-if-error=100') }), '1 stale');
      });
    }

    it('does not stand in for a 404, or against must-revalidate', async () => {
      for (const [extra, status] of [
        ['', 404],
        [', must-revalidate', 503],
      ]) {
        const { get } = await setUp(
          failing(`max-age=1, stale-if-error=60, stale-while-revalidate=1${extra}`, () => ({ status })),
        );
        await get();
        pass(10);
        assert.equal(await get(), '2 null');
      }
    });
  });

  describe('variants', () => {
    it('are kept side by side, and matched as the RFC allows', async () => {
      const { get } = await setUp({ ...FRESH, Vary: 'Accept-Language' });
      const seen = [];
      for (const value of ['en, de', 'fr', null, 'DE,en', 'fr', null, ''])
        seen.push(await get({ headers: { 'Accept-Language': value } }));
      assert.deepEqual(seen, ['1 null', '2 null', '3 null', '1 hit', '2 hit', '3 hit', '4 null']);
    });

    it('keep a compressed body from a client that did not ask for one, with no Vary', async () => {
      const { api, get } = await setUp(({ headers }) =>
        headers['accept-encoding'] ? { headers: { ...FRESH, 'Content-Encoding': 'gzip' }, body: gzipSync('z') } : {},
      );
      assert.deepEqual([await get(), await get()], ['z null', 'z hit']);
      assert.equal(await told(api.extend({ decompress: false }).get('/')), '2 null');
    });
  });

  it('cuts one range from a whole answer, and leaves any other to the server', async () => {
    const { api } = await setUp(() => ({ headers: FRESH, body: '0123456789' }));
    await api.get('/');
    const cut = async (Range) => {
      const { status, cached, headers, text } = await api.get('/', { headers: { Range } });
      return cached && [status, text(), headers.get('content-range'), headers.get('content-length')].join(' ');
    };
    assert.equal(await cut('bytes=2-4'), '206 234 bytes 2-4/10 3');
    assert.equal(await cut('bytes=8-99'), '206 89 bytes 8-9/10 2');
    assert.equal(await cut('bytes=-1'), '206 9 bytes 9-9/10 1');
    for (const range of ['bytes=10-', 'bytes=4-2', 'bytes=-0', 'bytes=0-1,3-4', 'lines=1-2'])
      assert.isNull(await cut(range));
  });

  describe('a change', () => {
    it("drops all users' answers for its URL and for those that it names, unless it is refused", async () => {
      const { api } = await setUp(({ method }) => {
        if (method === 'GET') return { headers: FRESH };
        return { status: method === 'PUT' ? 403 : 201, headers: { Location: 'b', 'Content-Location': '/c' } };
      });
      const other = api.extend({ auth: { bearer: 'other' } });
      const states = () => Promise.all(['/a', '/b', '/c', '/d'].map(async (path) => (await other.get(path)).cached));
      await states();
      await api.put('/a', 'x');
      assert.deepEqual(await states(), ['hit', 'hit', 'hit', 'hit']);
      await api.post('/a', 'x');
      assert.deepEqual(await states(), [null, null, null, 'hit']);
    });

    it("drops nothing of another origin's", async () => {
      const { api, get, server } = await setUp(FRESH);
      const stranger = await origin({ Location: `${server.url}/` });
      await get();
      await api.post(stranger.url, 'x');
      assert.equal(await get(), '1 hit');
    });

    it('drops them though its own answer is lost', async () => {
      const { api, get } = await setUp(({ method, socket }) =>
        method === 'GET' ? { headers: FRESH } : void socket.destroy(),
      );
      await get();
      await failureOf(api.post('/', 'x'));
      assert.equal(await get(), '3 null');
    });

    it('keeps an answer that was on its way from being stored or shared', async () => {
      const [asked, held] = [gate(), gate()];
      const { api, get } = await setUp(async (_, number) => {
        if (number === 1) await (asked.open(), held);
        return { headers: FRESH };
      });
      const early = get();
      await asked;
      await api.put('/', 'x');
      assert.equal(await get(), '3 null');
      held.open();
      assert.deepEqual([await early, await get()], ['1 null', '3 hit']);
    });

    it("answers later GETs, if it is a POST whose answer says that it is its URL's", async () => {
      const { api, get } = await setUp({ ...FRESH, 'Content-Location': '/' });
      await api.post('/', 'x');
      assert.deepEqual([await get(), await told(api.post('/', 'x'))], ['1 hit', '2 null']);
    });
  });
});
