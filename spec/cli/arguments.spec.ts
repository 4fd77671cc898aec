import { truncateSync, writeFileSync } from 'node:fs';
import { assert } from 'chai';
import fc from 'fast-check';
import { commands } from '../../lib/cli/commands.js';
import { readConnection } from '../../lib/cli/connection/connection.js';
import { Failure } from '../../lib/cli/failure.js';
import { readArguments } from '../../lib/cli/flags/arguments.js';
import { readForm } from '../../lib/cli/requests/form.js';
import { Inputs } from '../../lib/cli/files/inputs.js';
import { checkFlags, planRequests } from '../../lib/cli/requests/plan.js';
import { QT } from '../../lib/engine/profile.js';
import { setProxyEnvironment } from '../support/proxies.js';
import { inEmptyFolder } from './support.js';

describe("qhttp's arguments", () => {
  inEmptyFolder();
  const io = { stdin: { async *[Symbol.asyncIterator]() {} } };

  /** All that happens before a request is sent. */
  async function plan(args) {
    const inputs = new Inputs(io);
    const [flags] = await readArguments(args, commands, inputs);
    checkFlags(flags);
    const connection = await readConnection({ flags, inputs, io }, QT);
    return { options: connection.options, requests: await planRequests({ flags, inputs }, connection) };
  }

  it('give sizes in 1024s', async () => {
    const args = ['800', '500K', '1.5m', '2MiB', '1G'].flatMap((rate) => ['--limit-rate', rate]);
    const [flags] = await readArguments(['download', ...args], commands, new Inputs(io));
    const rates = flags.all('limit-rate');
    assert.deepEqual(rates, [800, 512_000, 1.5 * 2 ** 20, 2 ** 21, 2 ** 30]);
  });

  it('give times up to the longest that a timer takes', async () => {
    assert.include((await plan(['-m', '2147483', '--connect-timeout', '.0001'])).options, {
      timeout: 2_147_483_000,
      connectTimeout: 1,
    });
  });

  it("give a proxy curl's default port", async () => {
    setProxyEnvironment();
    for (const [given, proxy] of [
      ['p.example', 'p.example:1080'],
      ['http://u:p@[::1]/', 'http://u:p@[::1]:1080/'],
      ['u:p@p.example:80', 'u:p@p.example:80'],
      ['https://p.example', 'https://p.example'],
    ]) {
      assert.equal((await plan(['-x', given])).options.proxy, proxy);
    }
  });

  it('give the true size of a form with a file of more than 4 GiB', async function () {
    // NTFS would really write the 5 GiB of a file that is only extended.
    if (process.platform === 'win32') this.skip();
    writeFileSync('big', '');
    const sizeOfForm = async () => (await readForm([{ name: 'a', source: '@', content: 'big' }], new Inputs(io))).size;
    const empty = await sizeOfForm();
    truncateSync('big', 5 * 2 ** 30);
    assert.equal((await sizeOfForm()) - empty, 5 * 2 ** 30);
  });

  it('give a plan or a failure, whatever they are', async () => {
    const check = (args) =>
      plan(args).then(
        () => true,
        (error) => assert.instanceOf(error, Failure),
      );
    const units = ['a', '=', ';', ':', '"', '\\', ' ', '@', '-', '1', '[', ';"', ';type=', ';filename=', 'é', '\n'];
    const value = fc.array(fc.constantFrom(...units), { maxLength: 6 }).map((all) => all.join(''));
    const flag = fc.constantFrom(...Object.keys(commands[0].flags).map((name) => `--${name}`), '-F', '-F', '-H');
    const args = fc.array(fc.tuple(flag, value), { maxLength: 3 }).map((pairs) => ['127.0.0.1', ...pairs.flat()]);
    await fc.assert(fc.asyncProperty(args, check), { seed: 4, numRuns: 1000 });
    for (const name of ['-F', '-H', '-x', '-m']) {
      for (const unit of units)
        await check([name, `${name === '-F' ? 'a=' : ''}${unit.repeat(100_000 / unit.length)}/!`]);
    }
  });
});
