// Downloads to disk, each timed as a whole process from its start.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { Standings } from './compare.mjs';
import { MIB } from './content.mjs';
import { benchPath, timeProcess } from './processes.mjs';
import { runRounds } from './stats.mjs';

const AT_ONCE = '4';

const script = (name) => (job) => [
  process.execPath,
  [benchPath('contenders/save-files.mjs'), name, job.list, job.output, AT_ONCE],
];

export const MANAGER = { name: '`DownloadManager`', command: script('qhttp') };
export const UNDICI_SCRIPT = { name: 'an undici script, with fsync', command: script('undici') };
export const CURL_SAVING = {
  name: 'curl, with no fsync',
  command({ urls, output }) {
    const parallel = ['--parallel', '--parallel-immediate', '--parallel-max', AT_ONCE];
    return ['curl', ['-fsS', '--no-progress-meter', ...parallel, '--output-dir', output, '--remote-name-all', ...urls]];
  },
};

async function digestsOf(folder, names) {
  const digests = [];
  for (const name of names) {
    const hash = createHash('sha1');
    for await (const chunk of fs.createReadStream(join(folder, name), { highWaterMark: MIB })) hash.update(chunk);
    digests.push(hash.digest('hex'));
  }
  return digests.join();
}

/** Races for the files `names` in `nginx.root`, over HTTPS. The rate is `amount` over the seconds taken. */
export async function compareSaving(stage, { nginx, names, contenders, amount, unit }) {
  const folder = stage.folder();
  const urls = names.map((name) => `${nginx.https.url}/${name}`);
  const job = { urls, list: join(folder, 'list'), output: join(folder, 'output') };
  fs.writeFileSync(job.list, urls.join('\n'));
  // Or else the first contender's fsync would pay for writing the server's files.
  for (const name of names) fs.writeFileSync(join(nginx.root, name), '', { flag: 'a', flush: true });
  const expected = await digestsOf(nginx.root, names);

  const results = await runRounds(stage.rounds, contenders, async ({ name, command }) => {
    fs.mkdirSync(job.output);
    const { ms, peakMib } = await timeProcess(...command(job));
    if (fs.readdirSync(job.output).length !== names.length) throw new Error(`${name} left the wrong number of files`);
    if ((await digestsOf(job.output, names)) !== expected) throw new Error(`${name} saved wrong bytes`);
    fs.rmSync(job.output, { recursive: true });
    return { rate: (amount * 1000) / ms, peakMib };
  });
  return new Standings(contenders, results, unit);
}
