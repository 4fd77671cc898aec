import { spawn } from 'node:child_process';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { launchChromium } from '../ui/chromium.js';

// Each asks `url` for /0, /1 and so on, and gives "STATUS BODY" for each, or `null` where it failed.

export async function readByCurl(url, count) {
  const outcomes = [];
  // curl keeps a connection for each host name, and would run out of descriptors.
  while (outcomes.length < count) {
    const from = outcomes.length;
    const indexes = Array.from({ length: Math.min(200, count - from) }, (_, at) => from + at);
    outcomes.push(...(await runCurl(url, indexes)));
    // Some answers end curl's whole run.
    if (outcomes.length === from) outcomes.push(null);
  }
  return outcomes;
}

async function runCurl(url, indexes) {
  const folder = await mkdtemp(join(tmpdir(), 'qhttp-bent-'));
  try {
    // A host name for each, so that no answer meets what another left on a connection. All lead to `url`.
    const route = ['--noproxy', '*', '--connect-to', `::${new URL(url).host}`];
    const flags = ['-q', '-s', '-m', '10', ...route, '-w', '%{stderr}%{exitcode} %{http_code}\n', '-K', '-'];
    const curl = spawn('curl', flags, { cwd: folder, stdio: ['pipe', 'ignore', 'pipe'] });
    curl.stdin.end(indexes.map((at) => `url=http://a${at}.test/${at}\noutput=${at}\n`).join(''));
    const outcomes = [];
    for (const [at, line] of (await text(curl.stderr)).split('\n').slice(0, -1).entries()) {
      const [exit, status] = line.split(' ').map(Number);
      outcomes.push(
        exit ? null : `${status} ${await readFile(join(folder, `${indexes[at]}`), 'latin1').catch(() => '')}`,
      );
    }
    return outcomes;
  } finally {
    await rm(folder, { recursive: true });
  }
}

export async function readByChromium(url, count) {
  const browser = await launchChromium();
  try {
    const page = await browser.newPage();
    await page.goto(`${url}/page`);
    return await page.evaluate(`(async () => {
      const outcomes = [];
      let next = 0;
      const work = async () => {
        for (let at; (at = next++) < ${count}; ) {
          try {
            const response = await fetch('/' + at, { cache: 'no-store' });
            outcomes[at] = response.status + ' ' + String.fromCharCode(...new Uint8Array(await response.arrayBuffer()));
          } catch {
            outcomes[at] = null;
          }
        }
      };
      await Promise.all([work(), work(), work(), work()]);
      return outcomes;
    })()`);
  } finally {
    await browser.close();
  }
}
