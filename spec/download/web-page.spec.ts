import { brotliCompressSync, gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { failureOf } from '../support/client.js';
import { itemOf, useFixture } from './support/fixture.js';
import { KiB, MiB, PAGE, bytes, file, page, reply, sha256 } from './support/server.js';

describe('a web page in place of the file', () => {
  const fixture = useFixture();
  const content = bytes(100 * KiB);
  const html = { 'content-type': 'text/html' };
  const toLogin = (login) => (request, response) =>
    (request.url.startsWith('/login') ? login : reply(302, { location: '/login?token=secret' }))(request, response);

  it('fails, and says where the page came from and what to do', async () => {
    const server = await fixture.serve(toLogin(page()));
    const { code, message } = await failureOf(fixture.download(server.url('/x.zip')));
    assert.equal(code, 'UnexpectedContent');
    assert.include(message, `it led to ${server.url('/login')}`);
    assert.match(message, /a web page and not x\.zip.*log in.*allowHtml/i);
    assert.notInclude(message, 'secret');
    assert.lengthOf(server.requests, 2);
    fixture.assertHolds({});
  });

  for (const [what, serving, options] of [
    ['under a name given by to', page(), { to: 'a.PDF' }],
    ['after a mark, blank lines and comments', page(`\ufeff\n\n<?xml version="1.0"?><!-- a > b -->\n<HTML lang=en>`)],
    ['after a long licence', page(`<!-- ${'licence '.repeat(2000)}-->\n${PAGE}`)],
    ['in UTF-16', page(Buffer.from(`\ufeff${PAGE}`, 'utf16le'))],
    ['that only redirects', page('<meta http-equiv="refresh" content="0; url=/login">')],
    ['in gzip', file(gzipSync(PAGE), { headers: { ...html, 'content-encoding': 'gzip' } })],
    ['in brotli', file(brotliCompressSync(PAGE), { headers: { ...html, 'content-encoding': 'br' } })],
    ['as a range', page(), { segments: 3 }],
    ['where a size is given', page(), { size: 5 }],
    ['where a checksum is given', page(), { checksum: sha256('x') }],
    [
      'under the name of plain text, if it asks for a password',
      page(`${PAGE}<input name=p type="password">`),
      { to: 'a.txt' },
    ],
    ['over an older file', page(), { to: 'old.bin', ifExists: 'update' }],
  ]) {
    it(`is refused ${what}`, async () => {
      fixture.write('old.bin', 'old');
      const server = await fixture.serve(serving);
      const error = await failureOf(fixture.download(server.url('/x.tar.gz'), options));
      assert.equal(error.code, 'UnexpectedContent');
      fixture.assertHolds({ 'old.bin': 'old' });
    });
  }

  const large = PAGE + ' '.repeat(5 * MiB);
  for (const [what, name, body, headers, options] of [
    ['under the name of a page', 'a.html', PAGE, html],
    ['under the name of plain text', 'a.txt', PAGE, html],
    ['under a name of no known type', '2101.00001', PAGE, html],
    ['with allowHtml', 'x.zip', PAGE, html, { allowHtml: true }],
    ['with its checksum', 'x.zip', PAGE, html, { checksum: sha256(PAGE) }],
    ['with its checksum, however large', 'x.zip', large, html, { checksum: sha256(large) }],
    ['if it is only labelled so', 'x.zip', content, html],
    ['if it is XML that is labelled so', 'x.xml', '<?xml version="1.0"?><!-- c --><feed>', html],
    ['if it is labelled otherwise', 'x.xml', PAGE, { 'content-type': 'application/xml' }],
  ]) {
    it(`is saved ${what}`, async () => {
      const server = await fixture.serve(file(body, { headers }));
      await fixture.download(server.url(`/${name}`), options);
      fixture.assertHolds({ [name]: body });
    });
  }

  for (const [what, path, options, login] of [
    ['x.zip', '/x.zip', {}, page()],
    ['a file whose name tells nothing', '/latest', {}, page()],
    ['a file of a given size', '/latest', { size: content.length }, page()],
    ['a file with a checksum, where the page has no such range', '/latest', { checksum: sha256(content) }, page()],
    ['a file in segments', '/latest', { segments: 3 }, page()],
    ['a file, where the page is cut before its first tag', '/latest', { retry: 0 }, page(PAGE, { cutAfter: 3 })],
  ]) {
    it(`leaves the partial bytes of ${what}, which goes on after the login`, async () => {
      const server = await fixture.leavePartial(content, 40 * KiB, { path, ...options, segments: 1 });
      server.answer(toLogin(login));
      const manager = fixture.manager({ segments: options.segments, retry: options.retry });
      const id = manager.add(server.url(path), { size: options.size, checksum: options.checksum });
      const { code } = await failureOf(manager.wait(id));
      assert.equal(code, options.retry === 0 ? 'WrongContentLength' : 'UnexpectedContent');
      assert.include(itemOf(manager, id), { done: 40 * KiB, total: content.length });

      server.answer(file(content));
      server.requests.length = 0;
      manager.retryFailed();
      await manager.wait(id);
      assert.deepEqual(server.ranges(), [`bytes=${40 * KiB}-`]);
      fixture.assertHolds({ [path.slice(1)]: content });
    });
  }

  it('replaces the partial bytes of an older page', async () => {
    for (const count of [3, 30]) {
      const server = await fixture.leavePartial(PAGE, count, { to: 'news', serving: { headers: html } });
      server.answer(page(`${PAGE}more`));
      await fixture.download(server.url(), { to: 'news' });
      fixture.assertHolds({ news: `${PAGE}more` });
    }
  });

  it('gives way to the next mirror', async () => {
    const [portal, mirror] = [await fixture.serve(page()), await fixture.serve(file(content))];
    await fixture.download([portal.url('/x.zip'), mirror.url('/x.zip')]);
    fixture.assertHolds({ 'x.zip': content });
  });

  it('is refused for the small files of a long list', async () => {
    const server = await fixture.serve(page());
    const manager = fixture.manager();
    for (let index = 0; index < 20; index++) manager.add(server.url(`/${index}.png`));
    const { errors } = await failureOf(manager.wait());
    assert.deepEqual(
      errors.map(({ code }) => code),
      Array(20).fill('UnexpectedContent'),
    );
    fixture.assertHolds({});
  });
});
