import { assert } from 'chai';
import fc from 'fast-check';
import { QHttpHeader, QHttpRequestHeader, QHttpResponseHeader } from '../../lib/index.js';

const classes = [QHttpRequestHeader, QHttpResponseHeader];

describe('the header classes', () => {
  it('share a base, and start invalid and empty', () => {
    for (const header of classes.map((Header) => new Header())) {
      assert.instanceOf(header, QHttpHeader);
      assert.deepEqual([header.isValid(), header.values(), header.toString()], [false, [], '']);
    }
  });

  it('refuse a first argument of another kind', () => {
    assert.throws(() => new QHttpRequestHeader(200), TypeError, /a method, header text or a QHttpRequestHeader/);
    assert.throws(() => new QHttpResponseHeader(new QHttpRequestHeader()), TypeError, /a status code/);
  });

  it('give copies that share nothing with the original', () => {
    const original = new QHttpResponseHeader('HTTP/1.0 404 Not Found\r\nA: 1\r\n');
    const copy = new QHttpResponseHeader(original);

    original.setValue('a', '2');
    copy.values()[0][1] = '3';

    assert.equal(copy.toString(), 'HTTP/1.0 404 Not Found\r\nA: 1\r\n\r\n');
    assert.isFalse(new QHttpRequestHeader(new QHttpRequestHeader()).isValid());
  });

  it('keep their fields when the first line is set', () => {
    const [request, response] = classes.map((Header) => new Header());
    for (const header of [request, response]) header.addValue('A', ' 1 ');

    request.setRequest('put', '/a', 1, 0);
    response.setStatusLine(204);

    assert.deepEqual([request, response].map(String), [
      'put /a HTTP/1.0\r\nA:  1 \r\n\r\n',
      'HTTP/1.1 204 \r\nA:  1 \r\n\r\n',
    ]);
  });

  it('treat fields as an ordered list, in any letter case', () => {
    const header = new QHttpRequestHeader('GET', '/');
    header.setValues([
      ['X-A', '1, 2'],
      ['__proto__', 'p'],
      ['x-a', '3'],
    ]);

    assert.deepEqual(
      [header.keys(), header.allValues('X-a'), header.value('constructor')],
      [['X-A', '__proto__'], ['1, 2', '3'], ''],
    );
    header.setValue('x-A', '0');
    assert.deepEqual(header.values()[0], ['X-A', '0']);
    header.removeValue('X-A');
    assert.deepEqual(header.allValues('X-A'), ['3']);
    header.removeAllValues('X-A');
    assert.isFalse(header.hasKey('x-a'));
  });

  it('read and set the length and the type', () => {
    const header = new QHttpResponseHeader(200);
    header.setContentLength(2 ** 40);
    header.setContentType(' text/html ; charset=utf-8');

    assert.deepEqual(
      [header.contentLength(), header.contentType(), header.keys()],
      [2 ** 40, 'text/html', ['content-length', 'content-type']],
    );
    for (const value of ['', '-1', '1e3', '0x10', '1, 1']) {
      header.setValue('Content-Length', value);
      assert.deepEqual([header.hasContentLength(), header.contentLength()], [true, 0]);
    }
  });

  it('parse text as people save it', () => {
    const header = new QHttpRequestHeader('\ufeff\r\n  GET \t /é  HTTP/1.0 \n\nhost :  a:80 \r\nLong: one\n\t two\n\n');

    assert.equal(header.toString(), 'GET /é HTTP/1.0\r\nhost: a:80\r\nLong: one two\r\n\r\n');
  });

  it('are invalid for text that is no header', () => {
    const requests = ['', 'GET', 'GET /', 'GET / HTTP/2', 'GET / a HTTP/1.1', 'GET / HTTP/1.1\nno colon'];
    const responses = ['', '200 OK', 'HTTP/1.1', 'HTTP/1.1 OK', 'HTTP/1.1 -1', 'HTTP/1.1 200 OK\nno colon'];

    assert.isEmpty(requests.filter((text) => new QHttpRequestHeader(text).isValid()));
    assert.isEmpty(responses.filter((text) => new QHttpResponseHeader(text).isValid()));
  });

  it('parse any text without throwing, and read back what they write', () => {
    const start = fc.constantFrom('', 'GET / HTTP/1.1\n', 'HTTP/1.1 200 OK\r\n', 'HTTP/1.1 2');
    const piece = fc.oneof(
      fc.constantFrom('a:', ':', ' ', '\t', '\r', '\n', '\r\nb: ', '\n ', '0'),
      fc.string({ unit: 'binary', maxLength: 3 }),
    );
    let validCount = 0;
    const property = fc.property(start, fc.array(piece), (first, rest) => {
      for (const Header of classes) {
        const header = new Header(first + rest.join(''));
        validCount += Number(header.isValid());
        assert.equal(new Header(header.toString()).toString(), header.toString());
      }
    });

    fc.assert(property, { seed: 1, numRuns: 3000 });

    assert.isAbove(validCount, 500);
  });

  it('parse very long text in linear time', () => {
    const count = 300_000;
    const parse = (text) => new QHttpResponseHeader(`HTTP/1.1 200 ${text}`);

    assert.equal(parse(`${' '.repeat(count)}OK${' '.repeat(count)}`).reasonPhrase(), 'OK');
    assert.lengthOf(parse('a '.repeat(count)).reasonPhrase(), 2 * count - 1);
    assert.lengthOf(parse(`\nA: ${'\n b'.repeat(count)}`).value('a'), 2 * count - 1);
    assert.lengthOf(parse(`\nA${':'.repeat(count)}${'\r\n'.repeat(count)}`).value('a'), count - 1);
    assert.lengthOf(parse(Array.from({ length: count }, (_, index) => `\n${index}:`).join('')).keys(), count);
  });
});
