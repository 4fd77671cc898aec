// Measures the longest task that <qhttp-progress> gives Chromium's main thread while it shows 10,000 real downloads.
// Exits with 1 if any is over 50 ms by the clock. Needs a built dist/ and an idle machine: a long task with little
// CPU time was waiting for a core.
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DownloadManager, shareProgress } from 'qhttp-ts';
import { register } from 'tsx/esm/api';
import { traceTasks } from './trace.mjs';

register();
const { servePage } = await import('../../../docs/examples/ui-demo/page-server.ts');
const { serveSlowly } = await import('../../../docs/examples/ui-demo/slow-server.ts');
const { launchChromium } = await import('../../ui/chromium.ts');

const ITEMS = 10_000;
const LIMIT_MS = 50;

const files = {};
for (let index = 1; index <= ITEMS; index++) files[`file-${index}.bin`] = { size: 100_000, bytesPerSecond: 200_000 };
const origin = await serveSlowly(files);
const directory = mkdtempSync(join(tmpdir(), 'qhttp-bench-ui-'));
const downloads = new DownloadManager({ directory, concurrency: 8, proxy: () => null });
const server = await servePage((port) => shareProgress(downloads, port));
const browser = await launchChromium();
const page = await browser.newPage({ viewport: { width: 800, height: 800 } });

/** Waits for the element itself to show the text. A locator would put Playwright's own script in the trace. */
async function untilShown(text) {
  const shown = `document.querySelector('qhttp-progress').shadowRoot?.textContent.includes(${JSON.stringify(text)})`;
  const deadline = Date.now() + 60_000;
  while (!(await devtools.send('Runtime.evaluate', { expression: shown })).result.value) {
    if (Date.now() > deadline) throw new Error(`The element never showed "${text}"`);
    await sleep(100);
  }
  await sleep(300);
}

const phases = {
  async 'open the page on 10,000 items'() {
    await page.goto(server.url);
    await untilShown('of 10,000 finished');
  },
  async 'resume all, then download for 3 s'() {
    downloads.resumeAll();
    await untilShown('In progress');
    await sleep(3000);
  },
  async 'scroll and jump while downloading'() {
    await page.mouse.move(400, 400);
    for (let step = 0; step < 60; step++) {
      await page.mouse.wheel(0, step % 10 ? 300 : 100_000);
      await sleep(30);
    }
    await untilShown('Waiting');
  },
  async 'pause all'() {
    downloads.pauseAll();
    await untilShown('Paused');
  },
  async reload() {
    await page.reload();
    await untilShown('Paused');
  },
  async 'cancel all, then clear'() {
    downloads.cancelAll();
    await untilShown('100%');
    downloads.clearFinished();
    await untilShown('No transfers');
  },
};

const devtools = await page.context().newCDPSession(page);
try {
  for (const [name, { size }] of Object.entries(files)) downloads.add(origin.urlOf(name), { size });
  downloads.pauseAll();
  // Chromium's own start-up would otherwise take the cores during the first phase.
  await sleep(3000);

  console.log(`Chromium ${browser.version()}, ${availableParallelism()} cores, load ${loadavg()[0].toFixed(1)}\n`);
  console.log(`| Phase | Tasks | Longest, ms | Most CPU, ms | Over ${LIMIT_MS} ms |\n|---|--:|--:|--:|--:|`);
  for (const [name, phase] of Object.entries(phases)) {
    const tasks = await traceTasks(browser, page, phase);
    const most = (key) => tasks.reduce((ms, task) => Math.max(ms, task[key]), 0).toFixed(1);
    const over = tasks.filter(({ wallMs }) => wallMs > LIMIT_MS).length;
    console.log(`| ${name} | ${tasks.length} | ${most('wallMs')} | ${most('cpuMs')} | ${over} |`);
    if (over > 0) process.exitCode = 1;
  }

  // A measurement that cannot see a long task proves nothing.
  const busy = 'setTimeout(() => { for (const end = Date.now() + 80; Date.now() < end; ); })';
  const control = await traceTasks(browser, page, () => page.evaluate(busy).then(() => sleep(500)));
  if (!control.some(({ wallMs }) => wallMs > LIMIT_MS)) throw new Error('The trace missed a task of 80 ms');
} finally {
  await browser.close();
  await downloads.destroy();
  server.close();
  origin.close();
  rmSync(directory, { recursive: true, force: true });
}
