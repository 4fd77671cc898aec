import { inspect } from 'node:util';
import { assert } from 'chai';
import { QHttp, QHttpError } from '../../lib/index.js';

describe('QHttpError', () => {
  it("is an Error with a code and Qt's number", () => {
    const error = new QHttpError('HostNotFound', 'no such host', { id: 3 });

    assert.instanceOf(error, Error);
    assert.match(error.stack, /^QHttpError: no such host/);
    assert.deepEqual({ ...error }, { code: 'HostNotFound', errorNumber: QHttp.HostNotFound, id: 3, url: '' });
  });

  const urls = {
    'https://ada:p@ss@a.test:8/b@c?token=1#key': 'https://a.test:8/b@c',
    'HTTP://token@[::1]/#key?x': 'HTTP://[::1]/',
    'http://a.test?mail=ada@b.test': 'http://a.test',
    '/a?token=1\nmore': '/a',
  };
  for (const [url, safe] of Object.entries(urls)) {
    it(`keeps only ${safe} of its URL`, () => assert.equal(new QHttpError('Aborted', '', { url }).url, safe));
  }

  it('keeps only the harmless parts of a foreign cause', () => {
    const kept = { code: 'E', syscall: 'read', address: '::1', port: 1 };
    const foreign = new RangeError('via socks5://ada:secret@p.test and https://a.test/?secret', { cause: 'secret' });

    const error = new QHttpError('UnknownError', '', { cause: Object.assign(foreign, kept, { data: 'secret' }) });

    assert.deepEqual({ ...error.cause }, kept);
    assert.equal(String(error.cause), 'RangeError: via socks5://p.test and https://a.test/');
    assert.notInclude(inspect(error, { depth: Infinity, showHidden: true }), 'secret');
  });

  it('cleans a very long message in linear time', () => {
    for (const piece of ['http://', 'http://a@', '/', '@']) {
      const { cause } = new QHttpError('UnknownError', '', { cause: `http://a/${piece.repeat(300_000)}?secret` });

      assert.isFalse(cause.message.includes('secret'));
    }
  });
});
