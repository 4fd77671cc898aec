import { once } from 'node:events';
import {
  createReadStream,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { pathToFileURL } from 'node:url';
import { assert } from 'chai';
import fc from 'fast-check';
import { Cookie, CookieJar } from 'tough-cookie';
import { loadCookies, saveCookies } from '../../lib/engine/cookies/cookie-file.js';
import { formatCookies, parseCookies } from '../../lib/engine/cookies/cookie-format.js';
import { inEmptyFolder, savedForms } from '../cli/support.js';

const FAR = 32503680000;
const row = (...fields) => `${fields.join('\t')}\n`;
const asBytes = (text) => Buffer.from(text).toString('latin1');
const savedRows = (file = 'c.txt') =>
  readFileSync(file, 'utf8')
    .split('\n')
    .filter((line) => line.includes('\t'));

function load(content) {
  writeFileSync('c.txt', content);
  return loadCookies('c.txt');
}

const failureOf = (promise) =>
  promise.then(
    () => assert.fail('it succeeded'),
    (error) => error,
  );

async function contentsOf(jar) {
  return (await jar.store.getAllCookies()).map(({ domain, hostOnly, path, secure, httpOnly, expires, key, value }) => [
    domain,
    hostOnly,
    path,
    secure,
    httpOnly,
    expires === 'Infinity' ? null : expires.getTime() / 1000,
    key,
    value,
  ]);
}

describe('cookie files', () => {
  inEmptyFolder();

  describe('loadCookies', () => {
    const sample =
      '# Netscape HTTP Cookie File\n' +
      row('.example.org', 'TRUE', '/', 'FALSE', FAR, 'wide', '1') +
      row('#HttpOnly_example.org', 'FALSE', '/app', 'TRUE', 0, 'session', '"a b"') +
      row('example.org', 'FALSE', '/', 'FALSE', 0, 'empty', '') +
      row('münchen.example', 'FALSE', '/', 'FALSE', 0, 'word', 'voilà');
    const expected = [
      ['example.org', false, '/', false, false, FAR, 'wide', '1'],
      ['example.org', true, '/app', true, true, null, 'session', '"a b"'],
      ['example.org', true, '/', false, false, null, 'empty', ''],
      ['xn--mnchen-3ya.example', true, '/', false, false, null, 'word', asBytes('voilà')],
    ];

    it('gives a jar that sends each cookie where it belongs', async () => {
      const jar = await load(sample);
      assert.equal(await jar.getCookieString('https://example.org/app/x'), 'session="a b"; wide=1; empty=');
      assert.equal(await jar.getCookieString('http://example.org/app/x'), 'wide=1; empty=');
      assert.equal(await jar.getCookieString('https://www.example.org/app'), 'wide=1');
      assert.equal(await jar.getCookieString('https://example.com/'), '');
    });

    const forms = {
      ...savedForms,
      'spaces for tabs': (text) => text.replaceAll('\t', '   '),
      'stripped line ends': (text) => text.replaceAll('\t\n', '\n'),
      'other letter case': (text) =>
        text.replace(/TRUE|FALSE|HttpOnly/g, (word) => word.toLowerCase()).replaceAll('.org', '.ORG'),
    };
    for (const [form, save] of Object.entries(forms)) {
      it(`reads a file with ${form} like a clean one`, async () => {
        assert.deepEqual(await contentsOf(await load(save(sample))), expected);
      });
    }

    it("reads wget's ports, IPv6 addresses, and each program's expiry", async () => {
      const jar = await load(
        row('127.0.0.1:8080', 'FALSE', '/', 'FALSE', '', 'python', '1') +
          row('::1', 'FALSE', '/', 'FALSE', -1, 'driver', '1') +
          row('[::1]:8080', 'FALSE', '/', 'FALSE', `${FAR}.25`, 'extension', '1') +
          row('localhost', 'FALSE', '/', 'FALSE', '9223372036854775807', 'curl', '1') +
          row('localhost', 'FALSE', '/', 'FALSE', 1, 'expired', '1'),
      );
      assert.equal(await jar.getCookieString('http://127.0.0.1:9/'), 'python=1');
      assert.equal(await jar.getCookieString('http://[::1]/'), 'driver=1; extension=1');
      assert.equal(await jar.getCookieString('http://localhost/'), 'curl=1');
    });

    it('gives an empty jar for no file and for an empty one, and takes a file URL', async () => {
      assert.isEmpty(await contentsOf(await loadCookies(pathToFileURL('none.txt'))));
      assert.isEmpty(await contentsOf(await load('')));
    });

    it('does not take a file that it cannot open for an empty one', async () => {
      mkdirSync('folder');
      assert.equal((await failureOf(loadCookies('folder'))).code, 'EISDIR');
    });

    for (const [line, problem] of [
      ['id=SECRET', /expected 7 fields.*found 1/],
      ['[{"name":"id","value":"SECRET"}]', /this is JSON/],
      [row('http://a.example/', 'TRUE', '/', 'FALSE', 0, 'id', 'SECRET'), /domain \(field 1\)/],
      ['SECRET\0', /control character/],
      [row('a.example', 'yes', '/', 'FALSE', 0, 'id', 'SECRET'), /field 2/],
      [row('a.example', 'TRUE', 'app', 'FALSE', 0, 'id', 'SECRET'), /field 3/],
      [row('a.example', 'TRUE', '/', '1', 0, 'id', 'SECRET'), /field 4/],
      [row('a.example', 'TRUE', '/', 'FALSE', '2030-01-01', 'id', 'SECRET'), /field 5/],
      [row('a.example', 'TRUE', '/', 'FALSE', 0, 'id=SECRET'), /field 6/],
      [row('a.example', 'TRUE', '/', 'FALSE', 0, 'id', 'SECRET\x1b'), /control character/],
    ]) {
      it(`names the line, and not its content, for ${problem}`, async () => {
        const error = await failureOf(load(`# A comment\r\n\r\n${line}`));
        assert.instanceOf(error, SyntaxError);
        assert.match(error.message, /^c\.txt, line 3: /);
        assert.match(error.message, problem);
        assert.notInclude(error.message, 'SECRET');
      });
    }

    it('skips a bad line among good ones, with a warning', async () => {
      const warned = once(process, 'warning');
      assert.deepEqual(await contentsOf(await load(`SECRET\n${sample}a\tb\n`)), expected);
      const [{ code, message }] = await warned;
      assert.equal(code, 'QHTTP_COOKIE_SKIPPED');
      assert.match(message, /^c\.txt, line 1: expected 7 fields.*Skipped this line and 1 more\.$/);
    });

    it('reads 64 MiB and refuses one byte more', async () => {
      const last = `\n${row('a.example', 'FALSE', '/', 'FALSE', 0, 'a', '1')}`;
      const content = Buffer.alloc(2 ** 26, '#');
      content.write(last, content.length - last.length);
      assert.lengthOf(await contentsOf(await load(content)), 1);
      truncateSync('c.txt', 2 ** 26 + 1);
      assert.match((await failureOf(loadCookies('c.txt'))).message, /limit of 64 MiB; split it/);
    });

    it('gives a jar or a numbered line for any input', async () => {
      const piece = fc.constantFrom(
        '\t',
        '\t',
        ' ',
        '\n',
        '\r',
        'TRUE',
        'FALSE',
        '/',
        '0',
        '.',
        ':',
        '#HttpOnly_',
        '__proto__',
        'é',
      );
      const field = fc.oneof(piece, fc.string({ unit: 'binary', maxLength: 4 }));
      const almostRight = fc
        .tuple(fc.nat(6), field)
        .map(([at, text]) => row(...['a.b', 'TRUE', '/', 'TRUE', 0, 'k', 'v'].with(at, text)));
      const file = fc.oneof(
        almostRight,
        fc.array(field, { maxLength: 30 }).map((all) => all.join('')),
        fc.uint8Array(),
      );
      const check = (content) =>
        parseCookies({ name: 'f', content: Buffer.from(content) }, new CookieJar(), () => {}).catch(
          (error) => void assert.match(error.message, /^f(, line \d+)?: /),
        );
      await fc.assert(fc.asyncProperty(file, check), { seed: 1, numRuns: 1500 });
      for (const unit of [' ', '\t', '1', '.', ':', 'é', '[ ', '\r']) {
        const long = `${unit.repeat(300_000)}x`;
        for (const at of [0, 2, 4, 6]) await check(row(...['a.b', 'TRUE', '/', 'TRUE', 0, 'k', 'v'].with(at, long)));
        await check(long);
      }
    });
  });

  describe('saveCookies', () => {
    async function jarWith(...cookies) {
      const jar = new CookieJar();
      for (const cookie of cookies) await jar.setCookie(cookie, 'https://www.example.org/');
      return jar;
    }

    it('writes each kind of cookie, and none that has expired', async () => {
      const expires = new Date(FAR * 1000).toUTCString();
      await saveCookies(
        await jarWith('a=', `b=2; Domain=example.org; Path=/x; Secure; HttpOnly; Expires=${expires}`, 'c=3; Max-Age=0'),
        'c.txt',
      );
      assert.match(readFileSync('c.txt', 'utf8'), /^# Netscape HTTP Cookie File\n/);
      assert.deepEqual(savedRows(), [
        'www.example.org\tFALSE\t/\tFALSE\t0\ta\t',
        `#HttpOnly_.example.org\tTRUE\t/x\tTRUE\t${FAR}\tb\t2`,
      ]);
    });

    it('counts Max-Age from when the cookie came, not from its last use', async () => {
      const jar = new CookieJar();
      const cameAt = Math.floor(Date.now() / 1000) - 1000;
      await jar.setCookie('a=1; Max-Age=5000', 'http://example.org/', { now: new Date(cameAt * 1000) });
      await jar.getCookies('http://example.org/');
      await saveCookies(jar, 'c.txt');
      assert.equal(savedRows()[0].split('\t')[4], String(cameAt + 5000));
    });

    it('leaves out a cookie that would forge a field or a line', async () => {
      const jar = await jarWith('kept=1');
      for (const fields of [{ value: '1\nbank.example\tTRUE\t/\tFALSE\t0\tid\tforged' }, { path: '/\tFALSE' }]) {
        await jar.store.putCookie(new Cookie({ domain: 'a.example', path: '/', key: 'k', value: '1', ...fields }));
      }
      await saveCookies(jar, 'c.txt');
      assert.deepEqual(savedRows(), ['www.example.org\tFALSE\t/\tFALSE\t0\tkept\t1']);
    });

    it('replaces the file in one step, with one that only its owner may read', async function () {
      // Windows replaces no file that is open, and has no such modes.
      if (process.platform === 'win32') this.skip();
      writeFileSync('c.txt', 'old', { mode: 0o644 });
      const reader = createReadStream('c.txt');
      await new Promise((opened) => reader.once('open', opened));
      await saveCookies(await jarWith('a=1'), 'c.txt');
      assert.equal((await reader.toArray()).join(''), 'old');
      assert.equal(statSync('c.txt').mode & 0o777, 0o600);
      assert.deepEqual(readdirSync('.'), ['c.txt']);
    });

    it('keeps a symbolic link, and writes where it leads', async function () {
      // Symbolic links are a privilege on Windows, and Wine has none.
      if (process.platform === 'win32') this.skip();
      symlinkSync('c.txt', 'link');
      await saveCookies(await jarWith('a=1'), 'link');
      assert.isTrue(lstatSync('link').isSymbolicLink());
      assert.lengthOf(savedRows(), 1);
    });

    it('lets the last of several saves win', async () => {
      const slow = await jarWith('a=old');
      const all = await slow.store.getAllCookies();
      slow.store.getAllCookies = () => new Promise((resolve) => setTimeout(resolve, 50, all));
      const quick = await jarWith('a=new');
      await Promise.all([saveCookies(slow, 'c.txt'), saveCookies(quick, 'c.txt')]);
      assert.match(savedRows()[0], /new$/);
    });

    it('rejects for a missing folder and for swapped arguments', async () => {
      assert.equal((await failureOf(saveCookies(new CookieJar(), 'none/c.txt'))).code, 'ENOENT');
      assert.match((await failureOf(saveCookies('c.txt', new CookieJar()))).message, /^jar must be/);
      assert.isEmpty(readdirSync('.'));
    });

    it('writes whatever a server may set so that it loads the same', async () => {
      const headerByte = fc.integer({ min: 0x20, max: 0xff }).filter((code) => code !== 0x7f);
      const text = fc.string({ unit: headerByte.map((code) => String.fromCharCode(code)) });
      const property = fc.asyncProperty(text, text, text, async (key, value, path) => {
        const jar = new CookieJar();
        await jar.setCookie(`${key}=${value}; Path=/${path}`, 'https://example.org/', { ignoreError: true });
        const loaded = new CookieJar();
        await parseCookies({ name: 'f', content: await formatCookies(jar) }, loaded, assert.fail);
        assert.deepEqual(await contentsOf(loaded), await contentsOf(jar));
      });
      await fc.assert(property, { seed: 2, numRuns: 500 });
    });
  });

  // The file was written by version 0.1.0. Neither it nor this test may ever change.
  it('reads a file of the first version', async () => {
    assert.deepEqual(await contentsOf(await loadCookies(new URL('../compat/cookies-v1.txt', import.meta.url))), [
      ['www.example.org', true, '/', false, false, null, 'session', 'abc'],
      ['example.org', false, '/app', true, true, FAR, 'login', '"a b=c"'],
      ['www.example.org', true, '/', false, false, null, 'empty', ''],
      ['xn--mnchen-3ya.example', true, '/', false, false, null, 'word', asBytes('voilà')],
      ['127.0.0.1', true, '/', false, false, null, 'v4', '1'],
      ['::1', true, '/', false, false, null, 'v6', '1'],
    ]);
  });
});
