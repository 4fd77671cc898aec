import { assert } from 'chai';
import { BIN, filesIn, inEmptyFolder, reply, start, useServer } from './support.js';

const INDEX = new URL('../../dist/index.js', import.meta.url).href;

// Windows has no ulimit.
(process.platform === 'win32' ? describe.skip : describe)('stdout as a file (not on Windows)', () => {
  inEmptyFolder();
  const site = useServer();
  const body = 'a'.repeat(3000);
  const run = (blocks, ...args) =>
    start('/bin/sh', ['-c', `ulimit -f ${blocks}; exec "$@" > out`, 'sh', process.execPath, ...args]).ended;
  beforeEach(() => (site.routes['/'] = reply(200, {}, body)));

  it('fails the command where only a part of the last write fits', async () => {
    const { code, stderr } = await run(1, BIN, site.url);
    assert.equal(code, 23);
    assert.include(stderr, 'cannot write stdout');
  });

  it('fails a call that writes to it in the same way, and otherwise keeps the order of writes', async () => {
    const script = `const { request } = await import('${INDEX}');
      process.stdout.write('<');
      await request('${site.url}', { to: process.stdout, proxy: null }).then(
        () => process.stdout.write('>'),
        (error) => console.error(error.code),
      );`;
    assert.equal((await run(1, '--input-type=module', '-e', script)).stderr, 'DeviceError\n');
    await run(100, '--input-type=module', '-e', script);
    assert.deepEqual(filesIn(), { out: `<${body}>` });
  });
});
