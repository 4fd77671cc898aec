import { assert } from 'chai';
import fc from 'fast-check';
import { parseContentRange } from '../../lib/transfers/download/representation.js';
import { parseChecksum } from '../../lib/transfers/download/checksum.js';
import { formatSidecar, parseSidecar } from '../../lib/transfers/download/disk/sidecar.js';
import { byteCount, missingPieces, withRange } from '../../lib/transfers/download/ranges.js';

const check = (...args) => fc.assert(fc.property(...args), { seed: 8, numRuns: 500 });
const soup = (...words) =>
  fc.array(fc.oneof(fc.constantFrom(...words), fc.string({ maxLength: 2 }))).map((all) => all.join(''));
/** Any of these would take minutes in a parser that is quadratic. */
const longInputs = (prefix, ...units) => units.map((unit) => `${prefix}${unit.repeat(1_000_000)}!`);
const rangeLists = fc
  .array(fc.tuple(fc.nat(3_000_000), fc.integer({ min: 1, max: 500_000 })), { maxLength: 8 })
  .map((pairs) => pairs.reduce((ranges, [start, length]) => withRange(ranges, { start, end: start + length }), []));

describe('parseContentRange', () => {
  it('reads what servers send', () => {
    assert.deepEqual(parseContentRange('bytes 3-5/6'), { start: 3, end: 6, size: 6 });
    assert.deepEqual(parseContentRange(' Bytes=0-0/* '), { start: 0, end: 1, size: null });
    assert.equal(parseContentRange('bytes 0-0/9007199254740991').size, Number.MAX_SAFE_INTEGER);
  });

  it('refuses what cannot be', () => {
    const values = ['', 'bytes */6', 'bytes 3-2/6', 'bytes 3-6/6', 'items 0-1/2', 'bytes 0-0/9007199254740992'];
    for (const value of [...values, ...longInputs('bytes ', '1', ' ', '=', '1-')])
      assert.isNull(parseContentRange(value));
  });

  it('gives a possible range or null for any text', () => {
    const number = fc.oneof(fc.nat(20), fc.bigInt({ min: -5n, max: 2n ** 64n }), fc.constant('*'));
    const shaped = fc.tuple(number, number, number).map(([first, last, size]) => `bytes ${first}-${last}/${size}`);
    check(fc.oneof(shaped, soup('bytes ', '-', '/', '*', '0', '12')), (value) => {
      const range = parseContentRange(value);
      return !range || (range.start >= 0 && range.start < range.end && range.end <= (range.size ?? 2 ** 53 - 1));
    });
  });
});

describe('parseChecksum', () => {
  it('reads a digest however it is spelt', () => {
    check(fc.uint8Array({ minLength: 32, maxLength: 32 }), (array) => {
      const digest = Buffer.from(array);
      const hex = digest.toString('hex');
      const sri = ['base64', 'base64url'].map((encoding) => `sha256-${digest.toString(encoding)}`);
      for (const text of [`sha256:${hex}`, `\ufeff SHA-256 : ${hex.toUpperCase()}\r\n`, ...sri]) {
        assert.deepEqual(parseChecksum(text), { algorithm: 'sha256', hex });
      }
    });
  });

  it('says what is wrong', () => {
    assert.throws(() => parseChecksum('a'.repeat(64)), TypeError, 'must look like sha256:<hex>');
    assert.throws(() => parseChecksum(`sha256:${'a'.repeat(63)}`), TypeError, '64 hex digits after "sha256:"; got 63');
    assert.throws(() => parseChecksum(`md5:${'g'.repeat(32)}`), TypeError, 'got other characters');
    assert.throws(() => parseChecksum(`sha256-${'a'.repeat(64)}`), TypeError, 'hex goes after a colon');
    for (const text of [...longInputs('sha256', ' ', ':'), ...longInputs('sha256-', 'A', '=')]) {
      assert.throws(() => parseChecksum(text), TypeError, /^checksum must/);
    }
  });

  it('gives a whole digest or a TypeError for any text', () => {
    check(soup('md5', 'md5:', 'sha1-', ':', '=', 'a'.repeat(16), 'A'.repeat(27)), (text) => {
      try {
        const { algorithm, hex } = parseChecksum(text);
        return hex.length === { md5: 32, sha1: 40 }[algorithm];
      } catch (error) {
        return error instanceof TypeError && error.message.startsWith('checksum must');
      }
    });
  });
});

describe('parseSidecar', () => {
  const sidecars = fc.record(
    {
      source: fc.constant('a'.repeat(64)),
      final: fc.constant('b'.repeat(64)),
      checksum: fc.constantFrom(null, `md5:${'c'.repeat(32)}`),
      validator: fc.constantFrom(null, '"a b"', '"\xe4\\"'),
      size: fc.constantFrom(null, 3_500_000),
      ranges: rangeLists,
    },
    { noNullPrototype: true },
  );
  const parse = (text) => parseSidecar(Buffer.from(text));

  it('reads what was written', () => {
    check(sidecars, (sidecar) => assert.deepEqual(parse(formatSidecar(sidecar)), sidecar));
  });

  it('never reads a damaged sidecar as a different one', () => {
    const byte = fc.oneof(fc.nat(255), fc.integer({ min: 48, max: 57 }));
    check(sidecars, fc.nat(), fc.nat(3), fc.array(byte, { maxLength: 3 }), (sidecar, at, removed, inserted) => {
      const damaged = [...Buffer.from(formatSidecar(sidecar))];
      damaged.splice(at % damaged.length, removed, ...inserted);
      assert.deepEqual(parse(damaged) ?? sidecar, sidecar);
    });
  });

  it('refuses impossible values even under a good seal', () => {
    const [good] = fc.sample(sidecars, { seed: 8, numRuns: 1 });
    const ranges = (...pairs) => ({ size: 10, ranges: pairs.map(([start, end]) => ({ start, end })) });
    for (const change of [
      ...[ranges([-1, 2]), ranges([2, 2]), ranges([0, 11]), ranges([0, 1.5]), ranges([0, 5], [4, 6])],
      ...[{ size: '10' }, { validator: 'a\r\nb' }, { source: 5 }],
    ]) {
      assert.isNull(parse(formatSidecar({ ...good, ...change })));
    }
  });

  it('gives null for anything else', () => {
    const shaped = fc.record({ version: fc.constant(1), ranges: fc.jsonValue(), size: fc.jsonValue() });
    check(fc.oneof(fc.uint8Array(), fc.json(), shaped.map(JSON.stringify)), (input) => parse(input) === null);
    for (const text of longInputs('', '[', ' ', '\n', '"')) assert.isNull(parse(text));
  });
});

describe('missingPieces', () => {
  it('covers exactly what is missing, in no more pieces than asked for or needed', () => {
    check(rangeLists, fc.integer({ min: 1, max: 64 }), (present, count) => {
      const size = 3_500_000;
      const pieces = missingPieces(present, size, count);
      assert.equal(byteCount(present) + byteCount(pieces), size);
      assert.deepEqual(pieces.reduce(withRange, present), [{ start: 0, end: size }]);
      assert.isAtMost(pieces.length, Math.max(count, present.length + 1));
    });
  });
});
