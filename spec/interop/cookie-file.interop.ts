import { assert } from 'chai';
import { CookieJar } from 'tough-cookie';
import { loadCookies, saveCookies } from '../../lib/engine/cookies/cookie-file.js';
import { filesIn, inEmptyFolder, reply, useServer } from '../cli/support.js';
import { curl, needProgram } from './cli-curl.js';

const word = Buffer.from('grün').toString('latin1');
const COOKIES = [
  'session=1',
  'empty=',
  'hidden=2; HttpOnly; Max-Age=3600',
  'wide=3; Domain=example.org; Expires=Fri, 01 Jan 2100 00:00:00 GMT',
  'deep="a b=c"; Path=/deep',
  `word=${word}`,
];
const AT_HOME = ['session=1', 'empty=', 'hidden=2', 'wide=3', `word=${word}`];
const EXPECTED = {
  'http://www.example.org/': AT_HOME,
  'http://www.example.org/deep/page': [...AT_HOME, 'deep="a b=c"'],
  'http://sub.www.example.org/': ['wide=3'],
  'http://example.com/': [],
};

describe('cookies.txt and curl', () => {
  needProgram('curl');
  inEmptyFolder();
  const site = useServer();
  /** Whatever the URL's host, curl connects to the loopback server. */
  const visit = (...args) => curl(['--noproxy', '*', '--connect-to', `::${site.host}`, ...args]);
  const split = (header) => (header ? header.split('; ') : []);

  it('curl sends what we saved, each cookie where it belongs', async () => {
    const jar = new CookieJar();
    for (const cookie of COOKIES) await jar.setCookie(cookie, 'http://www.example.org/');
    await jar.setCookie('secure=4; Secure', 'https://www.example.org/');
    await saveCookies(jar, 'c.txt');
    for (const [url, cookies] of Object.entries(EXPECTED)) {
      assert.equal((await visit('-b', 'c.txt', url)).code, 0);
      assert.sameMembers(split(site.requests.at(-1).headers.cookie), cookies, url);
    }
  });

  it('we send what curl saved, and write the same lines again', async () => {
    site.routes['/'] = reply(200, { 'Set-Cookie': COOKIES });
    await visit('-c', 'c.txt', 'http://www.example.org/');
    const jar = await loadCookies('c.txt');
    for (const [url, cookies] of Object.entries(EXPECTED))
      assert.sameMembers(split(await jar.getCookieString(url)), cookies, url);

    await saveCookies(jar, 'again.txt');
    const rows = (file) => filesIn()[file].match(/^.*\t.*$/gm);
    assert.sameMembers(rows('again.txt'), rows('c.txt'));
  });
});
