import KeyvRedis from '@keyv/redis';
import { assert } from 'chai';
import Keyv from 'keyv';
import { cachingClient, FRESH, origin, told } from '../cache/support.js';
import { afterTest } from '../support/cleanup.js';
import { startPeer } from '../support/peer-process.mjs';
import { node, ROOT, run } from '../support/programs.js';

describe('a cache in Redis, through Keyv', () => {
  let redis, server;
  const command = async (...args) => (await run(ROOT, 'redis-cli', '-p', `${redis.port}`, ...args)).trim();

  /** A client with a connection to Redis of its own, as on another machine. */
  function machine(options = {}) {
    const adapter = new KeyvRedis(`redis://127.0.0.1:${redis.port}`);
    const store = new Keyv(adapter, { namespace: 'answers' }).on('error', () => {});
    afterTest(() => adapter.disconnect(true).catch(() => {}));
    return cachingClient(server.url, { cache: { store }, ...options });
  }

  beforeEach(async () => {
    redis = await startPeer('redis-server', ({ port }) => ({
      args: ['--bind', '127.0.0.1', '--port', `${port}`, '--save', ''],
    }));
    afterTest(() => (redis.process.kill('SIGCONT'), redis.stop()));
    server = await origin({ ...FRESH, Link: '</next?token=SECRET>' });
  });

  it("gives one machine another's answers and changes, and not another user's", async () => {
    const [first, second] = [machine(), machine()];
    assert.deepEqual([await told(first.get('/')), await told(second.get('/'))], ['1 null', '1 hit']);
    assert.equal(await told(second.get('/', { auth: { bearer: 'other' } })), '2 null');
    await second.put('/', 'x');
    assert.equal(await told(first.get('/')), '4 null');
  });

  it('holds no secret, lets all keys expire, and clears only its namespace', async () => {
    const api = machine({ auth: { bearer: 'SECRET' } });
    await api.get('/?key=SECRET');
    const keys = (await command('keys', '*')).split('\n');
    assert.lengthOf(keys, 3);
    for (const key of keys) {
      const value = await command('get', key);
      assert.notInclude(
        key + value + Buffer.from(JSON.parse(value).value.split(' ').at(-1), 'base64').toString(),
        'SECRET',
      );
      assert.isAbove(Number(await command('ttl', key)), 0);
    }
    await command('set', 'other', '1');
    await api.cache.clear();
    assert.equal(await command('keys', '*'), 'other');
  });

  for (const [name, signal] of [
    ['has died', 'SIGKILL'],
    ['hangs', 'SIGSTOP'],
  ]) {
    it(`is a miss when Redis ${name}`, async () => {
      const api = machine();
      await api.get('/');
      redis.process.kill(signal);
      const seen = [await told(api.put('/', 'x')), await told(api.get('/')), await told(api.get('/'))];
      assert.deepEqual(seen, ['2 null', '3 null', '4 null']);
    });
  }

  it('lets a program end that gives up on a dead Redis', async () => {
    const program = `
      import KeyvRedis from '@keyv/redis';
      import Keyv from 'keyv';
      import { createClient } from 'qhttp-ts';
      const adapter = new KeyvRedis('redis://127.0.0.1:${redis.port}');
      const api = createClient('${server.url}', { cache: { store: new Keyv(adapter).on('error', () => {}) }, proxy: null });
      await api.get('/');
      process.kill(${redis.process.pid}, 'SIGKILL');
      await api.put('/', 'x');
      api.destroy();
      await adapter.disconnect(true);
      // It fires only if something else keeps the process alive.
      setTimeout(() => process.exit(1), 20_000).unref();
      console.log('done');`;
    assert.equal(await node(ROOT, '--input-type=module', '--eval', program), 'done\n');
  });
});
