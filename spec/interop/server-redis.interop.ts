import { execFileSync, fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { assert } from 'chai';
import { afterTest } from '../support/cleanup.js';
import { ask, folderWith, signal } from '../server/support.js';
import { findProgram, freePorts } from './peers.js';

/** One for each test, since some stop it. */
async function startRedis(port) {
  const redis = spawn(findProgram('redis-server'), [
    '--bind',
    '127.0.0.1',
    '--port',
    `${port}`,
    '--save',
    '',
    '--dir',
    folderWith(),
  ]);
  await new Promise((resolve, reject) => {
    let log = '';
    redis.stdout.on('data', (chunk) => (log += chunk).includes('Ready to accept connections') && resolve());
    redis.on('exit', () => reject(new Error(`redis-server did not start:\n${log}`)));
  });
  const exited = signal(redis, 'exit');
  afterTest(() => (redis.kill('SIGKILL'), exited));
  return redis;
}

async function startSite(redisPort) {
  const program = new URL('../server/session/redis-site.mjs', import.meta.url);
  const child = fork(program, [`redis://127.0.0.1:${redisPort}`], { execArgv: [] });
  afterTest(() => child.kill());
  const [port] = await once(child, 'message');
  return (method, path, cookie = '', body = undefined) => ask(port, path, { method, body, headers: { cookie } });
}

describe('sessions in Redis, shared by two processes', () => {
  let port, redis, first, second, cookie;
  const command = (...args) => execFileSync('redis-cli', ['-p', `${port}`, ...args], { encoding: 'utf8' }).trim();

  beforeEach(async () => {
    port = (await freePorts(1))[0];
    redis = await startRedis(port);
    [first, second] = await Promise.all([startSite(port), startSite(port)]);
    [cookie] = (await first('PUT', '/user', '', '"Zoë"')).headers['set-cookie'][0].split(';');
  });

  it("shows each the other's writes, and a logout", async () => {
    await second('PUT', '/cart', cookie, '[1]');
    assert.equal((await first('GET', '/', cookie)).text, '[["user","Zoë"],["cart",[1]]]');
    await second('DELETE', '/', cookie);
    assert.equal((await first('GET', '/', cookie)).text, '[]');
    assert.equal(command('dbsize'), '0');
  });

  it('leaves expiry to Redis, and renews it on use', async () => {
    const key = command('randomkey');
    command('pexpire', key, '20000');
    await second('GET', '/', cookie);
    assert.closeTo(Number(command('pttl', key)), 45_000, 15_000);
  });

  it('answers 503 while Redis hangs, and has the session again afterwards', async () => {
    redis.kill('SIGSTOP');
    assert.equal((await first('GET', '/', cookie)).status, 503);
    assert.equal((await first('GET', '/')).status, 200);
    redis.kill('SIGCONT');
    assert.equal((await first('GET', '/', cookie)).text, '[["user","Zoë"]]');
  });

  it('fails, rather than logging users out, while Redis is down', async () => {
    redis.kill('SIGKILL');
    await signal(redis, 'exit');
    assert.oneOf((await first('GET', '/', cookie)).status, [500, 503]);
    assert.equal((await first('GET', '/')).status, 200);
  });
});
