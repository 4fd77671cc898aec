import { assert } from 'chai';
import { untilStill } from '../queue/concurrency-support.js';
import { failureOf, next } from '../support/client.js';
import { serve } from '../support/servers.js';
import { apiOn, echoPath, NOW, scripted } from './support.js';

const DATE = 'Tue, 01 Jan 2030 00:00:00 GMT';
const inSeconds = (seconds) => Date.parse(DATE) / 1000 + seconds;

/** Each asks for a rest of so many seconds. */
const RESTS = {
  'a 403 with Retry-After': (seconds) => [403, { 'retry-after': seconds }],
  'a 503 with Retry-After': (seconds) => [503, { 'retry-after': seconds }],
  'a 429 with RateLimit-Reset': (seconds) => [429, { 'ratelimit-reset': seconds }],
  'a 403 with no requests left until a Unix time': (seconds) => [
    403,
    { date: DATE, 'x-ratelimit-remaining': 0, 'x-ratelimit-reset': inSeconds(seconds) },
  ],
  'a 429 with none left until a time in ms': (seconds) => [
    429,
    { date: DATE, 'x-rate-limit-remaining': 0, 'x-rate-limit-reset': inSeconds(seconds) * 1000 },
  ],
};

describe('a rest that a server asks for', () => {
  for (const [what, reply] of Object.entries(RESTS)) {
    it(`makes other calls wait: ${what}`, async () => {
      const server = await serve(scripted(reply(0.06)));
      const api = apiOn(server.url);
      const startedAt = performance.now();
      await failureOf(api.post('a'));
      assert.equal((await api.get('b')).text(), 'ok');
      assert.isAbove(performance.now() - startedAt, 58);
    });

    it(`fails them unsent if it is beyond maxDelay, on that origin alone: ${what}`, async () => {
      const [server, other] = [await serve(scripted([...reply(600), 'the real one'])), await serve(echoPath)];
      const api = apiOn(server.url);
      assert.equal((await api.get('a', { failOnStatus: false })).text(), 'the real one');
      const error = await failureOf(api.extend({}).get('b'));
      assert.deepEqual([error.code, error.status], ['HttpStatus', reply(600)[0]]);
      assert.match(error.message, /not sent.*raise retry\.maxDelay/);
      assert.closeTo(Number(error.response.headers.get('retry-after')), 600, 30);
      assert.equal((await api.get(`${other.url}/c`)).text(), '/c');
      assert.deepEqual(server.paths(), ['/a']);
    });
  }

  for (const [what, reply] of Object.entries({
    'a 403 with requests left': [403, { 'x-ratelimit-remaining': 5, 'x-ratelimit-reset': 600 }],
    'a 404 with Retry-After': [404, { 'retry-after': 600 }],
    'a reset that is no number': [429, { 'ratelimit-reset': 'soon' }],
  })) {
    it(`is not seen in ${what}`, async () => {
      const api = apiOn((await serve(scripted(reply))).url);
      await failureOf(api.post('a'));
      assert.equal((await api.get('b')).text(), 'ok');
    });
  }

  it('lasts an hour at most', async () => {
    const api = apiOn((await serve(scripted([429, { 'retry-after': 1e8 }]))).url);
    await failureOf(api.get('a'));
    assert.closeTo(Number((await failureOf(api.get('b'))).response.headers.get('retry-after')), 3600, 30);
  });

  it('is the wait that `retrying` reports, and fails an impatient call behind a patient one', async () => {
    const server = await serve(scripted([429, { 'ratelimit-reset': 50 }]));
    const api = apiOn(server.url);
    void failureOf(api.get('a'));
    assert.equal((await next(api, 'retrying'))[2], 50_000);
    void failureOf(api.get('patient'));
    assert.match((await failureOf(api.get('impatient', { retry: { maxDelay: 1000 } }))).message, /not sent/);
    assert.equal(await untilStill(() => server.requests.length), 1);
  });
});

describe('retry.delay', () => {
  it('is asked before each retry, and `undefined` is the usual wait', async () => {
    const server = await serve(scripted([500], [502, NOW]));
    const [asked, waits] = [[], []];
    const delay = (attempt, error) => (asked.push([attempt, error.status]), attempt === 1 ? 3 : undefined);
    const api = apiOn(server.url, { retry: { delay } }).on('retrying', (_call, _attempt, ms) => waits.push(ms));
    assert.equal((await api.get('a', { retry: { limit: 2 } })).attempts, 3);
    assert.deepEqual(
      [asked, waits],
      [
        [
          [1, 500],
          [2, 502],
        ],
        [3, 0],
      ],
    );
  });

  for (const [what, delay] of Object.entries({
    throws: () => assert.fail('mine'),
    'gives -1': () => -1,
    'gives Infinity': () => Infinity,
    'is async': async () => 1,
  })) {
    it(`fails the call if it ${what}`, async () => {
      const error = await failureOf(apiOn((await serve(scripted([500]))).url).get('a', { retry: { delay } }));
      assert.equal(error.code, 'UnknownError');
      assert.match(error.message, /retry\.delay failed/);
    });
  }
});
