import { assert } from 'chai';
import { textLines } from '../../lib/utils/text-file.js';

const linesOf = (bytes, encoding?: string) =>
  [...textLines({ name: 'f', content: Buffer.from(bytes), encoding })].map(({ number, text }) => `${number} ${text}`);

describe('the lines of a text file', () => {
  it('are numbered as an editor does, whatever ends them', () => {
    assert.deepEqual(linesOf('a\r\n\r\nb\rc\n \nd'), ['1 a', '3 b', '4 c', '6 d']);
  });

  for (const [encoding, hex, text] of [
    ['windows-1252', '80939fe9', '€“Ÿé'],
    ['windows-1251', 'cef2f7b8f2', 'Отчёт'],
    ['shift_jis', '955c8e865c7e', '表紙\\~'],
    ['gbk', 'd6d0cec480', '中文€'],
    ['utf-16le', '61006200', 'ab'],
  ]) {
    it(`are read as ${encoding} only if that is named, and neither a mark nor UTF-8 says otherwise`, () => {
      assert.deepEqual(linesOf(Buffer.from(hex, 'hex'), encoding), [`1 ${text}`]);
      assert.throws(() => linesOf(Buffer.from(hex, 'hex')), 'f: this is not UTF-8 text');
      assert.deepEqual(linesOf(text, encoding), [`1 ${text}`]);
      assert.deepEqual(linesOf(Buffer.from(`\ufeff${text}`, 'utf16le').swap16(), encoding), [`1 ${text}`]);
    });
  }

  it('end with an error where the bytes do not fit the mark or the named encoding', () => {
    assert.throws(() => linesOf([0xef, 0xbb, 0xbf, 0xe9], 'windows-1252'), 'not UTF-8 text');
    assert.throws(() => linesOf([0x61, 0x95], 'shift_jis'), 'not SHIFT_JIS text');
  });

  it('lose the marks that joining files leaves', () => {
    assert.deepEqual(linesOf('\ufeffa\n\ufeffb\n\x1a'), ['1 a', '2 b']);
  });

  it('keep characters whose UTF-16 holds the byte of a line end', () => {
    assert.deepEqual(linesOf(Buffer.from('\ufeffname 上不😀\nb', 'utf16le')), ['1 name 上不😀', '2 b']);
  });
});
