import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { benchPath, peakMibOf } from '../harness/processes.mjs';
import { atMost, figure, median, runRounds } from '../harness/stats.mjs';

export const title = '`qhttp download --list` with 200,000 lines: until its first file, and from Ctrl-C to its exit';
export const rounds = 3;

const LINES = 200_000;
const BODY = 'x'.repeat(1024);
const CHECKSUM = createHash('sha256').update(BODY).digest('hex');

const LISTS = {
  URLs: (url) => url,
  'URLs, names and checksums': (url, index) => `${url} d${index % 100}/${index}.bin ${CHECKSUM}`,
};

async function measure(folder, list) {
  const args = ['download', '--noproxy', '*', '--list', list, '--dir', mkdtempSync(join(folder, 'out-'))];
  const startedAt = performance.now();
  const child = spawn(process.execPath, [benchPath('../../dist/cli/bin.js'), '-sS', ...args], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const closed = once(child, 'close');
  // A path is printed once its file is in place.
  await Promise.race([once(child.stdout, 'data'), closed]);
  const firstAt = performance.now();
  const peakMib = peakMibOf(child.pid);
  child.stdout.resume();
  child.kill('SIGINT');
  const [code] = await closed;
  if (code !== 130) throw new Error(`qhttp download exited with ${code}`);
  return { firstMs: firstAt - startedAt, peakMib, stopMs: performance.now() - firstAt };
}

export async function run(stage) {
  const folder = mkdtempSync(join(tmpdir(), 'qhttp-long-list-'));
  const server = createServer((_request, response) => response.end(BODY)).listen(0, '127.0.0.1');
  try {
    await once(server, 'listening');
    const urlOf = (index) => `http://127.0.0.1:${server.address().port}/assets/file-${index}.bin`;
    const lists = Object.values(LISTS).map((lineOf, number) => {
      const list = join(folder, `${number}.txt`);
      writeFileSync(list, Array.from({ length: LINES }, (_, index) => lineOf(urlOf(index), index)).join('\n'));
      return list;
    });
    const results = await runRounds(stage.rounds, lists, (list) => measure(folder, list));
    const table = [['Lines of', 'First file, ms', 'Peak memory, MiB', 'Ctrl-C, ms']];
    const goals = [];
    for (const [index, name] of Object.keys(LISTS).entries()) {
      const [firstMs, peakMib, stopMs] = ['firstMs', 'peakMib', 'stopMs'].map((key) =>
        median(results[index].map((result) => result[key])),
      );
      table.push([name, figure(firstMs), peakMib ? figure(peakMib) : 'unknown', figure(stopMs)]);
      goals.push(atMost(`ms to the first file, ${name}`, firstMs, 2000), atMost(`ms to stop, ${name}`, stopMs, 1000));
      if (peakMib) goals.push(atMost(`MiB by the first file, ${name}`, peakMib, 300));
    }
    return { table, goals };
  } finally {
    server.close().closeAllConnections();
    rmSync(folder, { recursive: true, force: true });
  }
}
