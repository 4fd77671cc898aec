// Times downloads from nginx, each contender in a process of its own. Run `npm run build` first.
// Options: --rounds N, --mib N (the large file's size), --only large|small.
import { spawn } from 'node:child_process';
import { createCipheriv, createHash } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { startNginx } from '../nginx.mjs';
import { describeMachine, median, pairedRatio, runRounds, verdict } from '../stats.mjs';

const MiB = 2 ** 20;
const AT_ONCE = '4';
const CONTENDERS = ['qhttp', 'undici', 'curl'];

const { values: options } = parseArgs({
  options: {
    rounds: { type: 'string', default: '7' },
    mib: { type: 'string', default: '2048' },
    only: { type: 'string' },
  },
});
const folder = fs.mkdtempSync(join(tmpdir(), 'qhttp-bench-'));
const [root, output, list] = ['root', 'output', 'list'].map((name) => join(folder, name));

/** Writes a file of noise for nginx, and gives its name and digest. */
function publish(name, size, noise) {
  const hash = createHash('sha1');
  const fd = fs.openSync(join(root, name), 'w');
  for (let at = 0; at < size; at += MiB) {
    const block = noise.update(Buffer.alloc(Math.min(MiB, size - at)));
    hash.update(block);
    fs.writeFileSync(fd, block);
  }
  fs.fsyncSync(fd);
  fs.closeSync(fd);
  return { name, digest: hash.digest('hex') };
}

async function verify(contender, files) {
  if (fs.readdirSync(output).length !== files.length) throw new Error(`${contender} left the wrong number of files`);
  for (const { name, digest } of files) {
    const hash = createHash('sha1');
    for await (const chunk of fs.createReadStream(join(output, name), { highWaterMark: MiB })) hash.update(chunk);
    if (hash.digest('hex') !== digest) throw new Error(`${contender} got ${name} wrong`);
  }
}

function commandFor(contender, urls) {
  if (contender === 'curl') {
    const parallel = ['--parallel', '--parallel-immediate', '--parallel-max', AT_ONCE];
    return ['curl', ['-fs', '--no-progress-meter', ...parallel, '--output-dir', output, '--remote-name-all', ...urls]];
  }
  fs.writeFileSync(list, urls.join('\n'));
  return [
    process.execPath,
    [fileURLToPath(new URL('contender.mjs', import.meta.url)), contender, list, output, AT_ONCE],
  ];
}

/** The peak resident memory so far, which only Linux tells of another process. */
function peakMiB(pid) {
  try {
    return Number(/VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${pid}/status`, 'latin1'))[1]) / 1024;
  } catch {
    return null;
  }
}

async function measure(contender, files, origin) {
  fs.mkdirSync(output);
  const command = commandFor(
    contender,
    files.map(({ name }) => `${origin}/${name}`),
  );
  const startedAt = performance.now();
  const child = spawn(...command, { stdio: 'inherit', env: { ...process.env, no_proxy: '*' } });
  let memory = NaN;
  const sampler = setInterval(() => (memory = peakMiB(child.pid) ?? memory), 10);
  const [code] = await once(child, 'exit').finally(() => clearInterval(sampler));
  const seconds = (performance.now() - startedAt) / 1000;
  if (code !== 0) throw new Error(`${contender} failed`);
  await verify(contender, files);
  fs.rmSync(output, { recursive: true });
  return { seconds, memory };
}

async function compare(title, files, origin) {
  const results = await runRounds(Number(options.rounds), CONTENDERS, (name) => measure(name, files, origin));
  const [seconds, memory] = ['seconds', 'memory'].map((key) => results.map((runs) => runs.map((run) => run[key])));
  console.log(`\n${title}`);
  CONTENDERS.forEach((name, index) => {
    console.log(
      `  ${name.padEnd(8)}${median(seconds[index]).toFixed(2)} s, peak ${median(memory[index]).toFixed(0)} MiB`,
    );
  });
  return { time: pairedRatio(seconds[0], seconds[1]), extraMiB: median(memory[0]) - median(memory[1]) };
}

let nginx;
try {
  fs.mkdirSync(root);
  nginx = await startNginx(folder, root);
  if (!nginx) throw new Error('nginx is missing: sudo apt-get install nginx');
  const noise = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
  console.log(
    `${describeMachine()}; medians of ${options.rounds} rounds, process start included, every byte verified.`,
  );
  console.log('qhttp and undici sync each file to disk; curl does not.');

  if (options.only !== 'large') {
    const files = Array.from({ length: 1000 }, (_, index) => publish(`small-${index}`, 1024 + 16 * index, noise));
    const { time } = await compare(`1,000 files of 1 to 17 KiB, ${AT_ONCE} at once`, files, nginx.url);
    console.log(`  time, qhttp / undici: ${time.text}`);
  }
  if (options.only !== 'small') {
    const files = [publish('large', Number(options.mib) * MiB, noise)];
    const { time, extraMiB } = await compare(`One file of ${options.mib} MiB`, files, nginx.url);
    console.log(`  time, qhttp / undici: ${time.text}; ${verdict('1.25 at most', time.ratio <= 1.25)}`);
    if (process.platform === 'linux') {
      console.log(`  memory, qhttp - undici: ${extraMiB.toFixed(0)} MiB; ${verdict('30 at most', extraMiB <= 30)}`);
    }
  }
} finally {
  nginx?.stop();
  fs.rmSync(folder, { recursive: true });
}
