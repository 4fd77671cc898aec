import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import {
  checkManifest,
  MAX_MANIFEST_BYTES,
  MAX_MANIFEST_ENTRIES,
  parseManifest,
} from '../../lib/transfers/download/folder/manifest.js';

const checksum = `sha256:${'ab'.repeat(32)}`;
const entriesOf = (...paths: string[]): object[] => paths.map((path) => ({ path, size: 1, checksum }));

describe('a manifest', () => {
  const badPaths: [RegExp, string[]][] = [
    [/is empty$/, ['']],
    [/absolute/, ['/etc/a', 'C:/a', 'c:a', '\\\\host\\share\\a', '//host/a']],
    [/"\.\."/, ['..', '../a', 'a/../../b', 'a/..', 'a\\..\\b']],
    [/backslash/, ['a\\b']],
    [/empty or "\."/, ['.', './a', 'a/./b', 'a//b', 'a/']],
    [/control character/, ['a\0', 'a\n', 'a\x7f', 'a\x9b']],
    [/valid Unicode/, ['a\ud800']],
    [/Windows allows none/, ['ab:stream', 'a?', 'a*', 'a|b', '<a>', 'a"']],
    [/dot or a space/, ['a.', 'a ', 'a./b', '.../a', '.. /a']],
    [/device/, ['NUL', 'a/con', 'aux.c', 'com1/a', 'LPT¹', 'nul .txt', 'CONIN$']],
    [/own files/, ['.qhttp-a', 'a/.QHTTP-b/c']],
    [/255 bytes/, ['a'.repeat(256), `a/${'é'.repeat(128)}`]],
    [/1024 bytes/, [`${'a/'.repeat(512)}a`]],
  ];
  for (const [problem, paths] of badPaths) {
    it(`is refused for a path such as ${JSON.stringify(paths[0].slice(0, 20))}`, () => {
      for (const path of paths) {
        const check = (): unknown => checkManifest(entriesOf('good', path));
        assert.throws(check, { name: 'TypeError', message: /^The manifest is refused for entry 2, "/ }, path);
        assert.throws(check, problem, path);
      }
    });
  }

  const clashes: [string, string, RegExp][] = [
    ['a/b', 'a/b', /has that path too/],
    ['a.txt', 'A.txt', /one name/],
    ['Maps/a', 'maps/b', /one name/],
    ['x/Maps/y/a', 'x/maps/y/b', /one name/],
    ['caf\u00e9', 'cafe\u0301', /one name/],
    ['\u00c9', '\u00e9', /one name/],
    ['ab', 'a\u200cb', /one name/],
    ['a', 'A/b', /one name/],
    ['a/b', 'a/b/c/d', /both a file and a folder/],
    ['Program Files/a', 'PROGRA~1/b', /short name/],
    ['x/long name.html', 'x/longna~2.htm', /short name/],
    ['long name.txt', 'LO1F3A~1.TXT', /short name/],
  ];
  for (const [first, second, problem] of clashes) {
    it(`is refused for ${first} with ${second}, in either order`, () => {
      assert.throws(() => checkManifest(entriesOf(first, 'other/file', second)), problem);
      assert.throws(() => checkManifest(entriesOf(second, first)), problem);
    });
  }

  it('takes names that only look odd', () => {
    const paths = ['.hidden', '..a', 'a..b', ' a', 'x/a', 'y/a', 'x/b', 'console', 'com10', 'fire', 'fire.part'];
    paths.push('vendor~1.js', 'another long name.js', '50% #1 & more', '日本/語', '👩‍🚀', 'a'.repeat(255));
    assert.deepEqual(
      checkManifest(entriesOf(...paths)).map(({ path }) => path),
      paths,
    );
  });

  it('names an entry so that a terminal obeys nothing in it', () => {
    assert.throws(() => checkManifest(entriesOf('a\x1b[2J\x9b\u202e')), /entry 1, "a\\u001b\[2J\\u009b\\u202e":/);
    assert.throws(() => checkManifest(entriesOf('a'.repeat(1e6))), { message: /^.{300,450}$/ });
  });

  it('is refused for a bad field, and passes unknown ones', () => {
    const good = { path: 'a', size: 1, checksum };
    const bad = {
      path: [1, undefined],
      size: [-1, 1.5, '1', undefined],
      checksum: ['sha256:ab', `sha256:${'z'.repeat(64)}`, undefined],
      mode: [0o4755, '755'],
      url: ['', 1],
      blockmap: [true],
    };
    for (const [field, values] of Object.entries(bad)) {
      for (const value of values) {
        assert.throws(() => checkManifest([{ ...good, [field]: value }]), new RegExp(`entry 1.*: ${field} must`));
      }
    }
    assert.throws(() => checkManifest([good, null]), /entry 2: it must be an object; got null/);
    const sri = `sha256-${Buffer.alloc(32, 0xab).toString('base64')}`;
    assert.deepEqual(checkManifest([{ ...good, checksum: sri, url: null, note: 'x' }]), [
      { ...good, url: null, mode: null, blockmap: null },
    ]);
  });

  it('says that a later version needs a later release', () => {
    assert.throws(() => checkManifest({ version: 2, files: [] }), /version 2, which needs a later release/);
    assert.throws(() => checkManifest({ files: [] }), /must be an array/);
  });

  it('has limits', () => {
    assert.throws(() => checkManifest(new Array(MAX_MANIFEST_ENTRIES + 1)), /limit of 250000 entries/);
    assert.throws(() => parseManifest(Buffer.alloc(MAX_MANIFEST_BYTES + 1)), /limit of 64 MiB/);
    const deep = Array.from({ length: 1001 }, (_, index) => `${index}${'/a'.repeat(499)}`);
    assert.throws(() => checkManifest(entriesOf(...deep)), /entry 1001.*limit of 500000 files and folders/);
  });

  it('of version 1 is read, however an editor has saved it', () => {
    const text = readFileSync(new URL('../compat/manifest-v1.json', import.meta.url), 'utf8');
    const expected = (JSON.parse(text) as object[]).map((entry) => ({
      url: null,
      mode: null,
      blockmap: null,
      ...entry,
    }));
    const marked = `\ufeff${text.replaceAll('\n', '\r\n')}`;
    const utf16 = Buffer.from(marked, 'utf16le');
    for (const file of [Buffer.from(text), Buffer.from(marked), utf16, Buffer.from(utf16).swap16()]) {
      assert.deepEqual(parseManifest(file), expected);
    }
    for (const file of [Buffer.from(text, 'latin1'), Buffer.from(text, 'utf16le')]) {
      assert.throws(() => parseManifest(file), TypeError, 'this is not UTF-8 text');
    }
  });

  it('that is no JSON is refused without being quoted', () => {
    assert.throws(() => parseManifest(Buffer.from('<html>secret')), { message: /is a web page, and not JSON$/ });
    assert.throws(() => parseManifest(Buffer.from('[{"path":')), /cut short or damaged/);
    assert.throws(() => parseManifest(Buffer.from('[{"a":1,}]')), /damaged at character 9, and not JSON$/);
    assert.throws(() => parseManifest(Buffer.from('\n')), /is empty/);
  });
});
