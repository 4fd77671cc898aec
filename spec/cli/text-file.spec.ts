import { assert } from 'chai';
import { textLines } from '../../lib/utils/text-file.js';

const linesOf = (bytes) => [...textLines('f', Buffer.from(bytes))].map(({ number, text }) => `${number} ${text}`);

describe('the lines of a text file', () => {
  it('are numbered as an editor does, whatever ends them', () => {
    assert.deepEqual(linesOf('a\r\n\r\nb\rc\n \nd'), ['1 a', '3 b', '4 c', '6 d']);
  });

  it('are Windows-1252 where they are not UTF-8', () => {
    assert.deepEqual(linesOf([0x80, 0xe9, 0x0a, 0xc3, 0xa9]), ['1 €é', '2 é']);
  });

  it('lose the marks that joining files leaves', () => {
    assert.deepEqual(linesOf('\ufeffa\n\ufeffb\n\x1a'), ['1 a', '2 b']);
  });

  it('keep characters whose UTF-16 holds the byte of a line end', () => {
    assert.deepEqual(linesOf(Buffer.from('name 上不😀\nb', 'utf16le')), ['1 name 上不😀', '2 b']);
  });

  it('end with an error where UTF-16 was appended to UTF-8', () => {
    const mixed = Buffer.concat([Buffer.from(`${'a'.repeat(80)}\n`), Buffer.from('b\n', 'utf16le')]);
    assert.throws(() => linesOf(mixed), 'f, line 2: this is not text; save the file as UTF-8');
  });
});
