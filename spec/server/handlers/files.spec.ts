import { mkdirSync, symlinkSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { assert } from 'chai';
import fc from 'fast-check';
import { HttpFileServer } from '../../../lib/server/index.js';
import { folderWith, head, serve, signal } from '../support.js';

describe('HttpFileServer', () => {
  let site, folder, root;
  beforeEach(async () => {
    folder = folderWith({
      'secret.txt': 'SECRET',
      'public-old/secret.txt': 'SECRET',
      'public/.env': 'SECRET',
      'public/.git/config': 'SECRET',
      'public/index.html': 'home',
      'public/digits.txt': '0123456789',
      'public/empty': '',
      'public/é 100%#/index.html': 'odd',
      'public/bare/file': 'x',
    });
    root = join(folder, 'public');
    site = await serve({ maxBodySize: 4 });
    site.server.route(/^/, new HttpFileServer(root));
    site.server.route(/^/, { stream: true }, () => 'declined');
  });
  const digits = (headers) => site.ask('/digits.txt', { headers });

  it('serves GET and HEAD with a type, a length and a strong tag', async () => {
    for (const [method, body] of Object.entries({ GET: '0123456789', HEAD: '' })) {
      const { headers, text } = await site.ask('/digits.txt?v=1', { method });
      assert.equal(text, body);
      assert.include(headers, { 'content-type': 'text/plain; charset=utf-8', 'content-length': '10' });
      assert.match(headers.etag, /^"/);
    }
    assert.include(await site.ask('/empty'), { status: 200, text: '' });
  });

  it("serves index.html, and adds a folder's slash without leaving the site", async () => {
    assert.equal(await site.text('/'), 'home');
    for (const lead of ['/', '///']) {
      const { status, headers } = await site.ask(`${lead}%C3%A9%20100%25%23?a=b`);
      assert.deepEqual([status, headers.location], [301, '/%C3%A9%20100%25%23/?a=b']);
    }
    assert.equal(await site.text('/%C3%A9%20100%25%23/'), 'odd');
  });

  it('answers conditions with 304 and 412', async () => {
    const { etag, 'last-modified': date } = (await digits()).headers;
    assert.equal((await digits({ 'if-none-match': etag })).status, 304);
    assert.equal((await digits({ 'if-modified-since': date })).status, 304);
    assert.include(await digits({ 'if-match': '"other"' }), { status: 412, text: '' });
  });

  it('answers ranges with 206 and 416', async () => {
    for (const [range, expected] of Object.entries({
      '2-4': [206, 'bytes 2-4/10', '234'],
      '-2': [206, 'bytes 8-9/10', '89'],
      '9-': [206, 'bytes 9-9/10', '9'],
      '10-': [416, 'bytes */10', ''],
    })) {
      const { status, headers, text } = await digits({ range: `bytes=${range}` });
      assert.deepEqual([status, headers['content-range'], text], expected);
    }
  });

  it('resumes only the same file, even if an older one has replaced it', async () => {
    const { etag, 'last-modified': date } = (await digits()).headers;
    const resume = () => Promise.all([etag, date].map((id) => digits({ range: 'bytes=5-', 'if-range': id })));
    for (const reply of await resume()) assert.equal(reply.text, '56789');

    writeFileSync(join(root, 'digits.txt'), 'abcdefghij');
    utimesSync(join(root, 'digits.txt'), 1000, 1000);
    for (const reply of await resume()) assert.equal(reply.text, 'abcdefghij');
  });

  it('declines other methods with their bodies unread, absent files and dotfiles', async () => {
    assert.equal(await site.text('/digits.txt', { method: 'PUT', body: 'past the limit' }), 'declined');
    for (const path of ['/none', '/bare/', '/digits.txt/', '/.env', '/%2Egit/config', `/${'x'.repeat(5000)}`]) {
      assert.equal(await site.text(path), 'declined', path);
    }
    assert.isEmpty(site.errors);
  });

  it('answers 403 to a path that leaves the root', async () => {
    for (const path of ['/..', '/../secret.txt', '/%2e%2e%2fsecret.txt', '/bare/../../public-old/secret.txt']) {
      assert.equal(await site.status(path), 403, path);
    }
    assert.equal(await site.text('/bare/../index.html'), 'home');
  });

  it('follows links only inside the root', async () => {
    mkdirSync(join(root, 'trap'));
    symlinkSync(join(root, 'digits.txt'), join(root, 'inside'));
    symlinkSync(join(folder, 'secret.txt'), join(root, 'trap/index.html'));
    symlinkSync(join(folder, 'public-old'), join(root, 'old'), 'junction');
    symlinkSync('loop', join(root, 'loop'));
    assert.deepEqual([await site.text('/inside'), await site.text('/loop')], ['0123456789', 'declined']);
    for (const path of ['/trap/', '/old', '/old/secret.txt']) assert.equal(await site.status(path), 403, path);
  });

  it('gives no secret away to any mix of dots, slashes and escapes', async () => {
    const names = ['..', '.', '%2e%2e', '%252e%252e', '', 'bare', 'public', 'public-old', 'secret.txt', '.env', '%00'];
    const step = fc.tuple(fc.constantFrom(...names), fc.constantFrom('/', '/', '%2f', '%5c'));
    const property = fc.asyncProperty(
      fc.array(step, { maxLength: 4 }),
      fc.constantFrom(...names),
      async (steps, end) => {
        const { status, text } = await site.ask(`/${steps.flat().join('')}${end}`);
        return status < 500 && text !== 'SECRET';
      },
    );
    await fc.assert(property, { seed: 7, numRuns: 300 });
  });

  it('takes a prefix as a whole segment, maxAge in milliseconds, and a root that is a link', async () => {
    symlinkSync(root, join(folder, 'current'), 'junction');
    site.server.clear();
    site.server.route(/^/, new HttpFileServer(join(folder, 'current'), { prefix: '/static/', maxAge: 60_000 }));
    assert.equal((await site.ask('/static/digits.txt')).headers['cache-control'], 'public, max-age=60');
    assert.equal((await site.ask('/static')).headers.location, '/static/');
    for (const path of ['/staticdigits.txt', '/digits.txt']) assert.equal(await site.status(path), 404);
  });

  it('cuts the reply for a file that shrinks while it is sent', async () => {
    writeFileSync(join(root, 'big'), '');
    truncateSync(join(root, 'big'), 256 * 1024 * 1024);
    const failed = signal(site.server, 'error');
    const client = site.dial(head('GET /big'));
    await client.until('200 OK');
    truncateSync(join(root, 'big'), 0);
    assert.include((await failed).message, 'shrank while it was being sent');
    await client.closed;
  });

  it('refuses an empty root', () => {
    assert.throws(() => new HttpFileServer(''), TypeError, 'The root must be');
  });
});
