import { assert } from 'chai';
import fc from 'fast-check';
import { completeLabels, ENGLISH } from '../../lib/ui/labels.js';
import { ErrorNumbers } from '../../lib/message/errors.js';
import { Tally } from '../../lib/ui/tally.js';
import { Wording } from '../../lib/ui/wording.js';

describe("the element's wording", () => {
  const english = new Wording(ENGLISH, 'en');

  it('writes sizes', () => {
    const sizes = [
      [0, null],
      [0, 0],
      [999, null],
      [1000, null],
      [999_499, null],
      [999_500, null],
      [0, 2e9],
      [1.25e6, 99.96e6],
      [5e6, 5e6],
    ];
    assert.deepEqual(
      sizes.map(([done, total]) => english.size({ done, total })),
      ['', '0 bytes', '999 bytes', '1.0 kB', '999 kB', '1.0 MB', '2.0 GB', '1.3 MB of 100 MB', '5.0 MB'],
    );
  });

  it('writes speeds, times and percentages', () => {
    assert.deepEqual(
      [null, 0, 2.5e6].map((bytesPerSecond) => english.speed({ bytesPerSecond })),
      ['', '0.0 kB/s', '2.5 MB/s'],
    );
    assert.deepEqual(
      [null, 0, 0.2, 59, 59.5, 3590, 4000, 2e5].map((etaSeconds) => english.eta({ etaSeconds })),
      ['', '', '1 sec left', '59 sec left', '1 min left', '1 hr left', '1 hr 7 min left', '2 days left'],
    );
    assert.deepEqual(
      [null, 0.29, 0.9999, 1].map((fraction) => english.percent(fraction)),
      ['', '29%', '99%', '100%'],
    );
  });

  it('names an item by its file, its URL or its id', () => {
    const names = [
      [{ file: '/home/ann/a.zip', url: 'http://h/b' }, 'a.zip'],
      [{ file: 'C:\\Users\\Ann\\100%25.zip' }, '100%25.zip'],
      [{ url: 'http://h/dir/caf%C3%A9.txt' }, 'café.txt'],
      [{ url: 'http://h/50%' }, '50%'],
      [{ url: 'http://example.org:81/' }, 'example.org:81'],
      [{ url: 'http://h/photo%E2%80%AEgnp.exe%00' }, 'photo\ufffdgnp.exe\ufffd'],
      [{ label: 'Maps / Old town', file: '/a.zip' }, 'Maps / Old town'],
      [{ label: ' ', file: '/a.zip' }, 'a.zip'],
      [{ url: null }, 'Item 7'],
    ];
    for (const [item, name] of names) assert.equal(english.name({ id: 7, ...item }), name);
  });

  const reason = (wording, code, status = null) => wording.error({ error: { code, status, message: 'technical' } });

  it('has a short reason of its own for each code', () => {
    const codes = Object.keys(ErrorNumbers).filter((code) => code !== 'NoError');
    const reasons = codes.map((code) => reason(english, code, 304));
    assert.equal(new Set([...reasons, 'technical']).size, codes.length + 1);
    for (const text of reasons) assert.isAtMost(text.length, 32);
  });

  it('gives the reason of a status, or of its class, but only where the status is the cause', () => {
    assert.deepEqual(
      [403, 404, 418, 500, 304].map((status) => reason(english, 'HttpStatus', status)),
      [
        'Access denied (403)',
        'Not found (404)',
        'Refused by the server (418)',
        'Server error (500)',
        'Unexpected answer (304)',
      ],
    );
    assert.equal(reason(english, 'ProxyError', 403), 'Problem with the proxy');
  });

  it('takes translated reasons, and an error label of the whole message', () => {
    const labels = completeLabels({
      reasons: { 418: 'Teekanne', '5xx': 'Serverfehler {status}', Timeout: () => 'Zu spät' },
    });
    const german = new Wording(completeLabels(labels), 'de');
    assert.deepEqual(
      [418, 500, 404].map((status) => reason(german, 'HttpStatus', status)),
      ['Teekanne', 'Serverfehler 500', 'Not found (404)'],
    );
    assert.equal(reason(german, 'Timeout'), 'Zu spät');
    assert.equal(reason(new Wording(completeLabels({ error: '{message}' }), 'en'), 'Timeout'), 'technical');
    assert.throws(
      () => completeLabels({ reasons: { timeout: 'x' } }),
      TypeError,
      'Unknown key "timeout" in labels.reasons',
    );
    assert.throws(() => completeLabels({ reasons: 'x' }), TypeError, 'labels.reasons must be an object');
  });

  it('cuts text off past 1,000 characters', () => {
    const shown = (length) => english.error({ error: { message: 'x'.repeat(length) } });
    assert.equal(shown(1000), 'x'.repeat(1000));
    assert.equal(shown(1001), `${'x'.repeat(1000)}…`);
    assert.lengthOf(english.name({ url: '%'.repeat(5_000_000) }), 1001);
  });

  it('never reads a name as a template', () => {
    const names = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('{name}', '{state}', '$&', '$1'));
    const property = fc.property(
      names,
      (name) => english.label('announcement', { name, state: 'ok' }) === `${name}: ok`,
    );
    fc.assert(property, { seed: 5 });
  });

  it('leaves alone what is no placeholder', () => {
    const text = `${'{'.repeat(200_000)}${'a'.repeat(200_000)} {constructor} {}`;
    assert.equal(new Wording(completeLabels({ empty: text }), 'en').label('empty'), text);
  });

  it('follows the language, however it is spelt, and survives one that is none', () => {
    for (const language of ['de', 'DE-de', ' de_DE ']) {
      assert.equal(
        new Wording(ENGLISH, language).label('summary', { finished: 1, count: 10_000 }),
        '1 of 10.000 finished',
      );
    }
    assert.equal(new Wording(ENGLISH, 'not a language').percent(0.5), new Wording(ENGLISH, '').percent(0.5));
  });

  it('takes functions as labels, and refuses what is no label', () => {
    const labels = completeLabels({ error: ({ code }) => `Fehler ${code}`, empty: undefined });
    assert.equal(new Wording(labels, 'de').error({ error: { code: 'Timeout' } }), 'Fehler Timeout');
    assert.equal(labels.empty, 'No transfers');
    assert.throws(
      () => completeLabels({ Pause: 'x' }),
      TypeError,
      'Unknown key "Pause" in labels. The keys are queued,',
    );
    assert.throws(
      () => completeLabels({ pause: null }),
      TypeError,
      'labels.pause must be a string or a function; got null',
    );
    assert.throws(() => completeLabels('de'), TypeError, 'labels must be an object');
  });
});

describe('the overall fraction', () => {
  function fractionOf(...items) {
    const tally = new Tally();
    for (const [done, total, state = 'running'] of items) tally.count({ done, total, state });
    return tally.fraction;
  }

  it('follows bytes, with an unknown size taken as the average', () => {
    assert.equal(fractionOf([2, 2, 'finished'], [8, 198], [0, null]), 10 / 300);
    assert.equal(fractionOf([5, 10], [0, null, 'failed'], [90, 100, 'cancelled']), 0.5);
    assert.isNull(fractionOf([5, null]));
  });

  it('stays below 100% while an item outgrows the estimate', () => {
    assert.equal(fractionOf([10, 10, 'finished'], [5000, null]), 0.99);
  });
});
