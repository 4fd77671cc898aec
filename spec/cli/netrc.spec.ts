import { writeFileSync } from 'node:fs';
import { assert } from 'chai';
import { setProxyEnvironment } from '../support/proxies.js';
import { inEmptyFolder, qhttp, reply, savedForms, useServer } from './support.js';

const FILE = `# Work
machine other.test login no password no
machine 127.0.0.1
login ann
password "p \\"w\\" #é"
default login guest password none
`;

describe('qhttp with a netrc file', () => {
  inEmptyFolder();
  beforeEach(() => setProxyEnvironment());
  const site = useServer();
  const logins = () =>
    site.requests.map(({ headers }) => Buffer.from(headers.authorization?.slice(6) ?? '', 'base64').toString());
  const run = (content, ...args) => {
    writeFileSync('netrc', content);
    return qhttp(['--netrc-file', 'netrc', ...args, site.url]);
  };

  for (const [form, save] of Object.entries(savedForms)) {
    it(`reads one with ${form}`, async () => {
      assert.include(await run(save(FILE)), { code: 0, stderr: '' });
      assert.deepEqual(logins(), ['ann:p "w" #é']);
    });
  }

  for (const [what, content, login] of [
    ['keywords in capitals', 'MACHINE 127.0.0.1 LOGIN a PASSWORD B', 'a:B'],
    ['a password that starts with #, and a comment after it', 'machine 127.0.0.1 login a password #b # mine', 'a:#b'],
    ['values that are keywords', 'machine 127.0.0.1 password machine login default', 'default:machine'],
    ['a macro', 'macdef init\nmachine 127.0.0.1 login x\nput it\n\nmachine 127.0.0.1 account z login a', 'a:'],
    ['the default before the host', 'default login x password y\nmachine 127.0.0.1 login a password b', 'a:b'],
    ['an odd word in another entry', 'machine b.test auth default login x\nmachine 127.0.0.1 login a', 'a:'],
    ['no default in the value of an odd word', 'machine b.test auth default login x password y', ''],
    ['an open quote in another entry', 'machine b.test password "x\nmachine 127.0.0.1 login a\nmachine', 'a:'],
    [
      'other bytes than UTF-8 elsewhere',
      Buffer.from('# é\nmachine b login é\nmachine 127.0.0.1 login a', 'latin1'),
      'a:',
    ],
    ['no entry for the host', 'machine 127.0.0.11 login a password b', ''],
  ]) {
    it(`reads ${what}`, async () => {
      await run(content);
      assert.deepEqual(logins(), [login]);
    });
  }

  it("gives each host of a redirect its own login, and never another's", async () => {
    const { port } = new URL(site.url);
    Object.assign(site.routes, {
      '/': reply(302, { Location: `http://B.test:${port}/b` }),
      '/b': reply(302, { Location: `http://c.test:${port}/c` }),
    });
    await run(
      'machine 127.0.0.1 login a password 1 machine b.TEST login b password 2',
      '-L',
      '--resolve',
      `*:${port}:127.0.0.1`,
    );
    assert.deepEqual(logins(), ['a:1', 'b:2', '']);
  });

  it('serves qhttp download too', async () => {
    assert.equal((await run(FILE, 'download')).code, 0);
    assert.deepEqual(logins(), ['ann:p "w" #é']);
  });

  for (const [content, message] of [
    [Buffer.from('machine 127.0.0.1 password SECRETé', 'latin1'), 'line 1: it is not UTF-8'],
    ['machine 127.0.0.1 login a password "SECRET', 'line 1: a quote is not closed'],
    ['\npassword SECRET', 'line 2: no machine is named'],
    ['machine 127.0.0.1 login SECRET password', 'line 1: password has no value'],
  ]) {
    it(`refuses, without quoting it: ${message}`, async () => {
      const { code, stderr } = await run(content);
      assert.equal(code, 2);
      assert.include(stderr, `netrc, ${message}`);
      assert.notInclude(stderr, 'SECRET');
      assert.isEmpty(site.requests);
    });
  }

  it("tells of an odd word only in the host's own entry, or where the host has none", async () => {
    assert.include(await run('machine b.test odd 1\nmachine 127.0.0.1 login a'), { code: 0, stderr: '' });
    for (const second of ['machine 127.0.0.1 login a password my SECRET', 'machin 127.0.0.1 login SECRET']) {
      const { stderr } = await run(`machine b.test login b\n${second}`);
      assert.include(stderr, 'netrc, line 2: skipped a word');
      assert.notInclude(stderr, 'SECRET');
    }
    assert.deepEqual(logins(), ['a:', 'a:my', '']);
  });

  it('fails if it is not there', async () => {
    assert.equal((await qhttp(['--netrc-file', 'none', site.url])).code, 26);
  });
});
