import { assert } from 'chai';
import fc from 'fast-check';
import { Sums } from '../../lib/cli/files/sums.js';
import { savedForms, soundEntries } from './support.js';

const A = 'a'.repeat(64);
const B = 'b'.repeat(64);
const SRI = `sha512-${'Q'.repeat(86)}==`;
const U = 'https://example.org/f';
const forms = Object.entries(savedForms);

const list = (content) =>
  soundEntries({ name: 'f', content: Buffer.from(content) }).map(({ url, name, checksum }) => [
    url.href,
    name,
    checksum,
  ]);
const sums = (content, warn = undefined) => new Sums({ name: 'f', content: Buffer.from(content) }, warn);

/** Any input gives a value or a numbered line. Were a pattern to backtrack, the long ones would never end. */
function fuzz(parse, pieces, starts, length) {
  const check = (content) => {
    try {
      parse(content);
    } catch (error) {
      assert.match(error.message, /^f(, line \d+: |: this is not UTF-)/);
    }
  };
  const piece = fc.oneof(fc.constantFrom(...pieces, ' ', '\t', '\n'), fc.string({ unit: 'binary', maxLength: 3 }));
  const text = fc.tuple(fc.constantFrom(...starts), fc.array(piece)).map(([start, rest]) => start + rest.join(''));
  fc.assert(fc.property(fc.oneof(text, fc.uint8Array()), check), { seed: 3, numRuns: 2000 });
  for (const start of starts) {
    for (const unit of [...pieces, ' ', 'a', 'a ', '\u0301\u0316']) {
      const run = start + unit.repeat(length / unit.length);
      check(`${run}\n${run}!\n`);
    }
  }
}

describe('a URL list', () => {
  const sample = `# Assets\n${U}1\n${U}2 café menu.pdf\n${U}3#top\tsub/b.zip\tsha256:${A} # new\n${U}4 ${SRI}\n`;
  for (const [form, save] of forms) {
    it(`with ${form} reads like a clean one`, () => {
      assert.deepEqual(list(save(sample)), [
        [`${U}1`, undefined, undefined],
        [`${U}2`, 'café menu.pdf', undefined],
        [`${U}3`, 'sub/b.zip', `sha256:${A}`],
        [`${U}4`, undefined, SRI],
      ]);
    });
  }

  for (const [rest, name, checksum] of [
    [A.toUpperCase(), undefined, `sha256:${A}`],
    [`"${A}"`, A, undefined],
    [`"a # b.txt" "sha256:${A}"`, 'a # b.txt', `sha256:${A}`],
    ['Track #1.mp3 #old', 'Track #1.mp3', undefined],
    ['sha256-tool.zip', 'sha256-tool.zip', undefined],
    ['“my file.txt”', 'my file.txt', undefined],
  ]) {
    it(`tells the name from the checksum in ${rest.replace(/a{64}/i, 'HEX')}`, () => {
      assert.deepEqual(list(`${U} ${rest}`), [[U, name, checksum]]);
    });
  }

  for (const [line, problem] of [
    ['url name checksum', 'it does not start with http'],
    ['ftp://example.org/a', 'it does not start with http'],
    ['http://[::1', 'the URL is not valid'],
    [`${U} ${U}`, 'there are two URLs'],
    [`${U} "a b`, 'a quote is not closed'],
    [`${U} a.zip ${A.slice(1)}`, '63 hexadecimal digits are no checksum'],
    [`${U} sha256:${A} a.zip`, 'too many fields, or in the wrong order'],
    [`${U}\ta.zip\t1234`, 'too many fields'],
    [`${U} a\x1b[2J`, 'the name holds a control character'],
  ]) {
    it(`says that ${problem}`, () => assert.throws(() => list(`${U}\n\n${line}`), `f, line 3: ${problem}`));
  }

  it('takes a line of 65,536 characters and refuses a longer one', () => {
    assert.lengthOf(list(U.padEnd(65_536, 'a')), 1);
    assert.throws(() => list(U.padEnd(65_537, 'a')), /line 1: longer than the limit of 65536/);
  });

  it('survives any input', () =>
    fuzz(list, ['"', '“ ', '#', 'sha256:', 'md5-', A, U, '%', '@'], ['', 'http://', `${U} `], 60_000));
});

describe('a sums file', () => {
  for (const [form, save] of forms) {
    it(`with ${form} reads like a clean one`, () => {
      const read = sums(save(`# Release\n${A}  café menu.pdf\n${B.toUpperCase()} *./dist/b.zip\n`));
      assert.deepEqual(
        ['café menu.pdf', 'dist/b.zip', 'c.zip'].map((name) => read.checksumOf(name)),
        [`sha256:${A}`, `sha256:${B}`, undefined],
      );
    });
  }

  for (const [line, name, checksum = `sha256:${A}`] of [
    [`SHA256 (a (1).zip) = ${A}`, 'a (1).zip'],
    [`SHA2-256(a.zip)= ${A}`, 'a.zip'],
    [`${A} (draft).txt`, '(draft).txt'],
    [`\\${A}  two\\nlines`, 'two\nlines'],
    [`${A}\t.\\win\\a.zip`, 'win/a.zip'],
    [`${A}  cafe\u0301`, 'café'],
    [`${A}  build/a.zip`, 'a.zip'],
    [`${A.slice(32)}  a.zip`, 'a.zip', `md5:${A.slice(32)}`],
    [`SHA256 (a) = ${A}\nMD5 (a) = ${B.slice(32)}`, 'a'],
  ]) {
    it(`reads ${JSON.stringify(line.replace(/[ab]{32,}/g, 'HEX'))}`, () =>
      assert.equal(sums(line).checksumOf(name), checksum));
  }

  it('does not guess between files of one name in two folders', () => {
    const read = sums(`${A}  x64/app\n${B}  arm/app`);
    assert.isUndefined(read.checksumOf('app'));
    assert.equal(read.checksumOf('arm/app'), `sha256:${B}`);
  });

  for (const [line, problem] of [
    [`${A.slice(1)}  b`, 'expected a sha256'],
    [`SHA3-256 (b) = ${A}`, 'expected a sha256'],
    [A, 'no file name follows'],
    [`${B}  café`, 'it is not UTF-8'],
  ]) {
    it(`skips a line, and says ${problem}`, () => {
      const warnings = [];
      const read = sums(Buffer.from(`${A}  a\n${line}`, 'latin1'), (text) => warnings.push(text));
      assert.deepEqual([read.checksumOf('a'), read.checksumOf('b')], [`sha256:${A}`, undefined]);
      assert.include(warnings.join(), `f, line 2: ${problem}`);
    });
  }

  it('refuses only the file that has two checksums', () => {
    const read = sums(`${A}  d/a\n${B}  ./d/a\n${B}  b`);
    assert.equal(read.checksumOf('b'), `sha256:${B}`);
    for (const name of ['a', 'd/a']) assert.throws(() => read.checksumOf(name), 'f, line 2: an earlier line gives');
  });

  it('survives any input', () =>
    fuzz(sums, ['(', ') ', '=', '*', '\\', '/', './', A], ['', `\\${A}  `, 'SHA256 ('], 200_000));
});
