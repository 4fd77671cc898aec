// Downloads to disk, each timed as a whole process from its start.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { MIB, writePattern } from './content.mjs';
import { benchPath, timeProcess } from './processes.mjs';
import { lineUp, Standings } from './standings.mjs';
import { runRounds } from './stats.mjs';

const script =
  (name) =>
  (job, pathOf = benchPath) => [
    process.execPath,
    [pathOf('contenders/save-files.mjs'), name, job.manifest, job.output, job.atOnce],
  ];

export const FILES = { unit: 'Files a second', cpuUnit: 'CPU a file, µs' };
export const MIBS = { unit: 'MiB a second', cpuUnit: 'CPU a MiB, µs' };

export const MANAGER = { name: '`DownloadManager`', command: script('qhttp'), isOurs: true };
export const UNDICI_SCRIPT = { name: 'an undici script, with fsync', command: script('undici') };
export const POOL_SCRIPT = {
  name: 'a script on undici’s `Pool` that checks, syncs and renames',
  command: script('pool'),
};
export const PLAIN_LOOP = { name: 'a loop that reads and hashes', command: script('loop') };
export const CURL_SAVING = {
  name: 'curl, with no fsync and no check',
  command({ origin, files, output, atOnce }) {
    const parallel = ['--parallel', '--parallel-immediate', '--parallel-max', atOnce];
    const urls = files.map(({ name }) => `${origin}/${name}`);
    return ['curl', ['-fsS', '--no-progress-meter', ...parallel, '--output-dir', output, '--remote-name-all', ...urls]];
  },
};
export const ARIA2 = {
  name: 'aria2, with checks',
  command({ origin, files, manifest, output, atOnce }) {
    const entries = files.map(({ name, sha256 }) => `${origin}/${name}\n checksum=sha-256=${sha256}\n`);
    fs.writeFileSync(`${manifest}.aria2`, entries.join(''));
    const trust = `--ca-certificate=${benchPath('../support/certificates/ca.crt')}`;
    return ['aria2c', ['--no-conf', '-q', trust, '-j', atOnce, '-d', output, '-i', `${manifest}.aria2`]];
  },
};

/** Writes `count` files of 1 to 17 KiB into `folder`, and gives their names. */
export function writeSmallFiles(folder, count) {
  return Array.from({ length: count }, (_, index) => {
    writePattern(join(folder, `file-${index}`), 1024 + ((index * 7919) % 16_384));
    return `file-${index}`;
  });
}

function describeFiles(folder, names) {
  const block = Buffer.allocUnsafe(MIB);
  return names.map((name) => {
    const [descriptor, hash] = [fs.openSync(join(folder, name)), createHash('sha256')];
    let size = 0;
    for (let read; (read = fs.readSync(descriptor, block)) > 0; size += read) hash.update(block.subarray(0, read));
    fs.closeSync(descriptor);
    return { name, size, sha256: hash.digest('hex') };
  });
}

function prepareJob(stage, { origin, files, atOnce }) {
  const folder = stage.folder();
  const manifest = join(folder, 'manifest.json');
  fs.writeFileSync(manifest, JSON.stringify({ origin, files }));
  return { origin, files, folder, manifest, atOnce: String(atOnce) };
}

/** Times one contender's process. Only the scripts tell their CPU time. */
async function timeJob({ command, pathOf }, job, amount) {
  const { ms, peakMib, output } = await timeProcess(...command(job, pathOf));
  return { rate: (amount * 1000) / ms, cpu: Number(output) / amount, peakMib };
}

/** The lanes of a race, and their rounds. A twin on another commit's package is tried out with one whole round. */
async function runLanes(stage, field, units, measure) {
  const lanes = await lineUp(stage, field, measure);
  const results = await runRounds(stage.rounds, lanes, ({ contender }) => measure(contender));
  return new Standings(stage, lanes, results, units);
}

/**
 * Races for the files `names` in `nginx.root`, over HTTPS. With `isChecked`, each comes with its size and SHA-256.
 * The rate is `amount` over the seconds taken, and `units` is `FILES` or `MIBS`, whichever `amount` counts.
 */
export async function compareSaving(stage, race) {
  const { nginx, origin = nginx.https, names, amount, units, atOnce = 4, isChecked = false } = race;
  // Or else the first contender's fsync would pay for writing the server's files.
  for (const name of names) fs.writeFileSync(join(nginx.root, name), '', { flag: 'a', flush: true });
  const expected = describeFiles(nginx.root, names);
  const files = isChecked ? expected : names.map((name) => ({ name }));
  const job = prepareJob(stage, { origin: origin.url, files, atOnce });

  return runLanes(stage, race, units, async (contender) => {
    const { name } = contender;
    const output = fs.mkdtempSync(join(job.folder, 'output-'));
    const round = await timeJob(contender, { ...job, output }, amount);
    if (fs.readdirSync(output).length !== names.length) throw new Error(`${name} left the wrong number of files`);
    const isRight = describeFiles(output, names).every(({ sha256 }, index) => sha256 === expected[index].sha256);
    if (!isRight) throw new Error(`${name} saved wrong bytes`);
    // Many files are left until the end: for some seconds after a mass deletion, ext4 is slow to make new ones.
    if (names.length === 1) fs.rmSync(output, { recursive: true });
    else for (const each of names) fs.writeFileSync(join(output, each), '', { flag: 'a', flush: true });
    return round;
  });
}

/** Races over `count` files that are there and right. The server has none of them, so a request fails the race. */
export async function compareChecking(stage, { count, ...field }) {
  const output = stage.folder();
  const files = describeFiles(output, writeSmallFiles(output, count));
  const job = { ...prepareJob(stage, { origin: (await stage.nginx()).https.url, files, atOnce: 16 }), output };
  return runLanes(stage, field, FILES, (contender) => timeJob(contender, job, count));
}
