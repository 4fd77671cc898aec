import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { assert } from 'chai';
import { commands } from '../../lib/cli/commands.js';
import { VERSION } from '../../lib/version.js';
import { BIN, filesIn, inEmptyFolder, inTurn, qhttp, reply, start, useServer } from './support.js';

describe('the qhttp process', () => {
  inEmptyFolder();
  const site = useServer();
  const proxy = useServer();
  const launch = (args, options) => start(process.execPath, [BIN, ...args], options);

  it('answers --help and --version without the client', async () => {
    for (const folder of ['cli', 'message']) cpSync(join(dirname(BIN), '..', folder), folder, { recursive: true });
    writeFileSync('package.json', '{ "type": "module" }');
    const run = (flag) => start(process.execPath, ['cli/bin.js', flag]).ended;
    assert.match((await run('--help')).stdout, /^Usage: qhttp /);
    assert.include((await run('--version')).stdout, `qhttp ${VERSION} `);
    assert.match(readFileSync(BIN, 'utf8'), /^#!\/usr\/bin\/env node\n/);
  });

  it('has every flag in its help once, by task and within 80 columns, and the common ones first', async () => {
    for (const { name, flags, common } of commands) {
      const { stdout: help } = await qhttp([name, '-h'].filter(Boolean));
      const listed = Array.from(help.matchAll(/^ .{3} --(\S+)/gm), ([, flag]) => flag);
      assert.sameMembers(listed, Object.keys(flags));
      assert.deepEqual(listed.slice(0, common.length), common);
      assert.match(help, /\n\nCommon:\n[^]*\n\nReporting:\n/);
      assert.notMatch(help, /.{81}/);
      for (const [row] of help.matchAll(/^ .{3} --.*/gm)) assert.match(row, /^.{31} \S/);
    }
  });

  it('has every flag that the manual names', () => {
    const known = commands.flatMap(({ flags }) => Object.keys(flags)).map((name) => name.replace(/^no-/, ''));
    const manual = readFileSync(new URL('../../docs/cli.md', import.meta.url), 'utf8');
    assert.includeMembers(
      known,
      Array.from(manual.matchAll(/[ `]--(?:no-)?(?!no-)(\w[\w.-]*\w)/g), ([, flag]) => flag),
    );
  });

  it('reads stdin, uses the proxy of the environment, and exits with the code', async () => {
    proxy.routes[`${site.url}/`] = reply(404);
    const env = { http_proxy: proxy.url, no_proxy: '', NO_PROXY: '' };
    assert.equal((await launch(['-f', '-d', '@-', site.url], { stdin: 'a=1\n', env }).ended).code, 22);
    assert.equal(proxy.requests[0].body, 'a=1');
  });

  it('ends quietly when stdout is closed, and sends no more', async () => {
    site.routes['/'] = (response) => {
      const more = () => response.write('x'.repeat(65_536), (error) => error || setImmediate(more));
      more();
    };
    const { child, stdout, ended } = launch(['--continue-on-error', site.url, `${site.url}/next`]);
    await stdout.shows(/x/);
    child.stdout.destroy();
    assert.include(await ended, { code: 23, stderr: '' });
    assert.lengthOf(site.requests, 1);
  });

  it('keeps the partial file at Ctrl-C, says how to go on, and goes on', async function () {
    // On Windows, `kill` ends a process at once, whatever the signal.
    if (process.platform === 'win32') this.skip();
    site.routes['/a'] = inTurn(
      (response) => response.writeHead(200, { 'Content-Length': 8, ETag: '"1"' }).write('half'),
      reply(206, { ETag: '"1"', 'Content-Range': 'bytes 4-7/8' }, 'rest'),
    );
    const { child, stdout, ended } = launch(['download', '--events', `${site.url}/a`]);
    await stdout.shows(/"done":4/);
    child.kill('SIGINT');
    const { code, stderr } = await ended;
    assert.equal(code, 130);
    assert.match(stderr, /^Stopped\..*run the same command again.*\n$/);
    assert.hasAllKeys(filesIn(), ['a.part', 'a.part.json']);

    assert.include(await launch(['download', `${site.url}/a`]).ended, { code: 0, stdout: 'a\n', stderr: '' });
    assert.equal(site.requests[1].headers.range, 'bytes=4-');
    assert.deepEqual(filesIn(), { a: 'halfrest' });
  });

  it('saves the cookies when it is told to end', async function () {
    // On Windows, `kill` ends a process at once, whatever the signal.
    if (process.platform === 'win32') this.skip();
    site.routes['/'] = (response) => response.writeHead(200, { 'Set-Cookie': 'id=1' }).write('open');
    const { child, stdout, ended } = launch(['-c', 'c.txt', site.url]);
    await stdout.shows(/open/);
    child.kill('SIGTERM');
    assert.include(await ended, { code: 143, stderr: '' });
    assert.include(filesIn()['c.txt'], '\tid\t1\n');
  });
});
