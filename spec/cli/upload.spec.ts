import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { assert } from 'chai';
import { stateFolder } from '../../lib/cli/transfers/upload-state.js';
import { listen } from '../support/servers.js';
import { MIB, noise, refuseAt, stallAt, tusServer } from '../upload/fixture.js';
import { createCuttingRelay } from '../upload/servers.mjs';
import { BIN, inEmptyFolder, inTurn, qhttp, reply, screen, start, useServer } from './support.js';

describe('qhttp upload', () => {
  inEmptyFolder();
  const site = useServer();
  const upload = (...args) => qhttp(['upload', ...args]);
  const records = () => readdirSync(stateFolder());
  const sent = () => site.requests.map(({ method, url, body }) => `${method} ${url} ${body}`);
  const { XDG_STATE_HOME } = process.env;
  beforeEach(() => {
    process.env.XDG_STATE_HOME = resolve('state');
    for (const name of ['a', 'b']) writeFileSync(name, name.toUpperCase());
  });
  afterEach(() => {
    if (XDG_STATE_HOME === undefined) delete process.env.XDG_STATE_HOME;
    else process.env.XDG_STATE_HOME = XDG_STATE_HOME;
  });

  it('PUTs each file under its name, prints where it went, and leaves no record', async () => {
    writeFileSync('é #1%', 'C');
    const run = await upload('--jobs', '1', '-u', 'u:p', '-H', 'X: 1', 'a', './a', 'é #1%', `${site.url}/d/?SECRET`);
    assert.include(run, { code: 0, stdout: `${site.url}/d/a\n${site.url}/d/%C3%A9%20%231%25\n`, stderr: '' });
    assert.deepEqual(sent(), ['PUT /d/a?SECRET A', 'PUT /d/%C3%A9%20%231%25?SECRET C']);
    assert.include(site.requests[1].headers, { authorization: 'Basic dTpw', x: '1' });
    assert.isEmpty(records());
  });

  it("uses a URL's login and Expect, and prints snapshots with --events", async () => {
    const { stdout } = await upload('--events', '-H', 'Expect: 100-continue', 'a', `http://u:p@${site.host}/x`);
    const last = JSON.parse(stdout.trimEnd().split('\n').at(-1));
    assert.nestedInclude(last, { event: 'progress', done: 1, 'counts.finished': 1, 'items[0].direction': 'upload' });
    assert.deepEqual(sent(), ['PUT /x A']);
    assert.include(site.requests[0].headers, { authorization: 'Basic dTpw', expect: '100-continue' });
  });

  it('draws bars on a terminal', async () => {
    const stderr = screen({ isTTY: true });
    const { TERM = '' } = process.env;
    process.env.TERM = 'xterm';
    site.routes['/b'] = (response) => stderr.shows(/1\/2 files/).then(() => response.end());
    const run = await qhttp(['upload', 'a', 'b', `${site.url}/`], { stderr }).finally(() => (process.env.TERM = TERM));
    assert.equal(run.code, 0);
  });

  it('sends only what failed or has changed when it is run again', async () => {
    writeFileSync('c', 'C');
    site.routes['/b'] = inTurn(reply(403), reply(201));
    const run = await upload('a', 'b', 'c', `${site.url}/`);
    assert.equal(run.code, 22);
    assert.match(run.stderr, /^qhttp: \(22\) b: .*403.*\n.*1 of 3 files failed\n$/);
    writeFileSync('c', 'longer');
    site.requests.length = 0;
    assert.equal((await upload('--jobs', '1', 'c', 'b', 'a', `${site.url}/`)).code, 0);
    assert.sameMembers(sent(), ['PUT /b B', 'PUT /c longer']);
    assert.isEmpty(records());
  });

  it('fails at a login page, unless --allow-html is given', async () => {
    site.routes['/a'] = (response) => response.writeHead(303, { Location: '/login' }).end();
    site.routes['/login'] = (response) => response.writeHead(200, { 'Content-Type': 'text/html' }).end('<html>');
    const run = await upload('a', `${site.url}/`);
    assert.include(run, { code: 8, stdout: '' });
    assert.match(run.stderr, /web page http.*\/login.*log in again.*--allow-html/s);
    assert.notInclude(run.stderr, 'succeeded');
    assert.equal((await upload('--allow-html', 'a', `${site.url}/`)).code, 0);
  });

  it('does not take what went to one account as sent for another', async () => {
    site.routes['/b'] = reply(403);
    for (const user of ['x:1', 'y:1']) await upload('-u', user, 'a', 'b', `${site.url}/`);
    assert.lengthOf(site.requests, 4);
  });

  it('gets a file through a line that keeps breaking with --tus, and names it', async () => {
    const tus = await tusServer();
    const { server, tally } = createCuttingRelay(tus.port, () => MIB);
    const relay = await listen(server);
    writeFileSync('a', noise(1.5 * MIB));
    const run = await upload('--tus', 'a', `${relay.url}/files`);
    assert.equal(run.code, 0);
    assert.isAbove(tally.cuts, 0);
    assert.isTrue(tus.stored(run.stdout.trim()).equals(readFileSync('a')));
    assert.equal(tus.requests[0].headers['upload-metadata'], `filename ${btoa('a')}`);
  });

  for (const signal of process.platform === 'win32' ? ['SIGKILL'] : ['SIGINT', 'SIGKILL']) {
    it(`goes on within a file after ${signal}, with a new token, and only one run at a time`, async () => {
      const tus = await tusServer();
      writeFileSync('a', 'halfrest');
      const args = (token) => ['--tus', '--chunk-size', '4', '--oauth2-bearer', token, 'a', tus.endpoint];
      const stalled = stallAt(tus, ({ headers }) => headers['upload-offset'] === '4');
      const { child, ended } = start(process.execPath, [BIN, 'upload', ...args('SECRET')]);
      await stalled;
      const rival = await upload(...args('SECRET'));
      child.kill(signal);
      assert.match((await ended).stderr, signal === 'SIGINT' ? /^Stopped\. Run the same command again/ : /^$/);
      assert.equal(rival.code, 23);
      const record = records().find((name) => name.endsWith('.jsonl'));
      assert.notInclude(readFileSync(join(stateFolder(), record), 'utf8'), 'SECRET');

      const run = await upload(...args('new'));
      assert.equal(tus.methods(), 'POST PATCH PATCH HEAD PATCH');
      assert.equal(tus.stored(run.stdout.trim()).toString(), 'halfrest');
      assert.isEmpty(records());
      assert.sameMembers(readdirSync('.'), ['a', 'b', 'state']);
    });
  }

  it('starts anew, and says so, if its record is damaged', async () => {
    const tus = await tusServer();
    refuseAt(tus, ({ method }) => method === 'PATCH', 400);
    assert.equal((await upload('--tus', 'a', tus.endpoint)).code, 22);
    writeFileSync(join(stateFolder(), records()[0]), 'nonsense\nmore\n');
    const run = await upload('--tus', 'a', tus.endpoint);
    assert.equal(run.code, 0);
    assert.include(run.stderr, 'damaged');
    assert.isEmpty(records());
  });

  it('works, and warns, where no record can be kept', async () => {
    writeFileSync('state', '');
    const run = await upload('a', `${site.url}/`);
    assert.equal(run.code, 0);
    assert.include(run.stderr, 'XDG_STATE_HOME');
  });

  it("keeps its records in the system's place for them", () => {
    const below = (...parts) => join(...parts, 'qhttp', 'uploads');
    assert.equal(stateFolder('linux', { XDG_STATE_HOME: 'relative' }), below(homedir(), '.local', 'state'));
    assert.equal(stateFolder('darwin', {}), below(homedir(), 'Library', 'Application Support'));
    assert.equal(stateFolder('win32', { LOCALAPPDATA: resolve('local') }), below(resolve('local')));
  });

  for (const [line, code, message] of [
    ['a b', 2, 'the last argument must be a URL'],
    ['URL/', 2, 'no file was given'],
    ['a URL/ URL/', 2, 'two URLs'],
    ['a b URL/x', 2, 'end the URL in /'],
    ['a sub/a URL/', 2, 'sub/a would replace a'],
    ['a - URL/', 2, 'use qhttp -T'],
    ['a gone URL/', 26, 'cannot read gone'],
    ['a sub URL/', 26, 'it is a folder'],
    ['--chunk-size 1M a URL/', 2, 'needs --tus'],
  ]) {
    it(`refuses ${line} before anything is sent`, async () => {
      mkdirSync('sub');
      writeFileSync('sub/a', '');
      const run = await upload(...line.replaceAll('URL', site.url).split(' '));
      assert.equal(run.code, code);
      assert.include(run.stderr, message);
      assert.isEmpty(site.requests);
    });
  }
});
