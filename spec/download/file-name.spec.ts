import { assert } from 'chai';
import fc from 'fast-check';
import { chooseFileName, numberedName } from '../../lib/transfers/download/file-name.js';
import { answer } from '../support/servers.js';
import { useFixture } from './support/fixture.js';
import { file, raw, reply } from './support/server.js';

const extended = (name) => `attachment; filename*=UTF-8''${encodeURIComponent(name)}`;

describe('the name of a download', () => {
  const fixture = useFixture();

  for (const [disposition, name] of [
    [`attachment; filename="a.zip"; filename*=UTF-8''a.zip`, 'a.zip'],
    [`attachment; filename*=UTF-8''gr%C3%BCn.txt;`, 'grün.txt'],
    ['attachment; filename="gr\xfcn.txt"', 'grün.txt'],
    ['attachment; filename="gr\xc3\xbcn.txt"', 'grün.txt'],
    ['attachment; filename=two words.txt', 'two words.txt'],
    [`attachment; filename*=iso-8859-1''%E2%82%AC.txt`, 'from-url.bin'],
    ['inline', 'from-url.bin'],
    ['attachment; filename=""', 'from-url.bin'],
    [extended('gru\u0308n.txt'), 'grün.txt'],
    [extended('../../outside'), 'outside'],
    [extended('C:\\Windows\\win.ini'), 'win.ini'],
    [extended('..'), 'from-url.bin'],
    [extended(' .. .bashrc'), 'bashrc'],
    [extended('a.txt:stream'), 'a.txt_stream'],
    [extended('a\0b\x1b[2J\n.txt'), 'a_b_[2J_.txt'],
    [extended('photo\u202egnp.exe'), 'photognp.exe'],
    [extended('NUL.txt'), '_NUL.txt'],
    [extended('com1 .txt'), '_com1 .txt'],
    [extended('trailing. . '), 'trailing'],
    [extended('other.zip.part'), 'other.zip.part_'],
    [extended('other.zip.PART.json.'), 'other.zip.PART.json_'],
    [extended('other.part.lock'), 'other.part.lock_'],
    [extended(`${'x'.repeat(226)}.zip`), `${'x'.repeat(226)}.zip`],
    [extended(`${'x'.repeat(227)}.zip`), `${'x'.repeat(226)}.zip`],
    [extended(`${'€'.repeat(300)}.tar.gz`), `${'€'.repeat(74)}.tar.gz`],
  ]) {
    it(`is ${name.slice(-30)} for ${disposition.slice(0, 70)}`, async () => {
      const server = await fixture.serve(raw(answer('x', { headers: { 'Content-Disposition': disposition } })));
      await fixture.download(server.url('/from-url.bin'));
      fixture.assertHolds({ [name]: 'x' });
    });
  }

  for (const [location, name] of [
    ['/v2/app%20setup.exe?sig=1', 'app setup.exe'],
    ['/gr%C3%BCn', 'grün'],
    ['/gr%FCn%', 'grün%'],
    ['/..%2F..%2Foutside', 'outside'],
    ['/folder/', 'download'],
  ]) {
    it(`is ${name} after a redirect to ${location}`, async () => {
      await fixture.download((await fixture.serve(reply(302, { location }), file('x'))).url());
      fixture.assertHolds({ [name]: 'x' });
    });
  }

  function assertHarmless(name) {
    assert.notMatch(name, /^$|^[.\s]|[.\s]$|[\p{Cc}\p{Cs}\p{Bidi_Control}/\\<>:"|?*]/u);
    assert.notMatch(name, /^(con|prn|aux|nul|com\d|lpt\d) *(\.|$)|\.part(\.json|\.lock)?$/i);
    assert.isAtMost(Buffer.byteLength(`${numberedName(name, 999_999)}.part.json`), 255);
  }

  it('is harmless whatever the server sends', () => {
    const tricky = fc.constantFrom(
      ...'. .. / \\ : con NUL .part .json .lock \u202e \ufeff \u0344 \0 %2e'.split(' '),
      ' ',
      'x'.repeat(220),
    );
    const names = fc.array(fc.oneof(tricky, tricky, fc.string({ unit: 'binary' }))).map((parts) => parts.join(''));
    const latin1 = fc.uint8Array().map((codes) => Buffer.from(codes).toString('latin1'));
    const header = fc.oneof(
      names.map(extended),
      latin1,
      latin1.map((text) => `attachment; filename=${text}`),
    );
    fc.assert(
      fc.property(names, header, (path, value) =>
        assertHarmless(chooseFileName(`http://h/${encodeURIComponent(path)}`, value)),
      ),
      { seed: 8, numRuns: 1000 },
    );
  });

  it('is found in linear time', () => {
    for (const unit of ['.', ' ', '. ', '.a', '/', ';', '"', '\\', '%', '\u0301\u0316', '.part']) {
      const long = `x${unit.repeat(300_000)}x`;
      assertHarmless(chooseFileName(`http://h/${encodeURIComponent(long)}`));
      assertHarmless(chooseFileName('http://h/', `attachment; filename=${long}`));
    }
  });
});
