// A task is timed by the clock, so this needs an idle machine: a long one with little CPU time was waiting for a core.
import { setTimeout as sleep } from 'node:timers/promises';
import { atMost, figure } from '../harness/stats.mjs';
import { traceTasks } from '../harness/trace.mjs';

export const title = "The longest task that <qhttp-progress> gives Chromium's main thread, with 10,000 real downloads";
export const rounds = 1;

const ITEMS = 10_000;
const LIMIT_MS = 50;

/** Waits for the element itself to show the text. A locator would put Playwright's own script in the trace. */
async function waitForText(devtools, text) {
  const shown = `document.querySelector('qhttp-progress').shadowRoot?.textContent.includes(${JSON.stringify(text)})`;
  const deadline = Date.now() + 60_000;
  while (!(await devtools.send('Runtime.evaluate', { expression: shown })).result.value) {
    if (Date.now() > deadline) throw new Error(`The element never showed "${text}"`);
    await sleep(100);
  }
  await sleep(300);
}

const phasesOf = ({ page, url, downloads, untilShown }) => ({
  async 'open the page on 10,000 items'() {
    await page.goto(url);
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
});

async function setUp(stage) {
  const { DownloadManager, shareProgress } = await import('qhttp-ts');
  const { register } = await import('tsx/esm/api');
  stage.defer(register());
  const { servePage } = await import('../../../docs/examples/ui-demo/page-server.ts');
  const { serveSlowly } = await import('../../../docs/examples/ui-demo/slow-server.ts');
  const { launchChromium } = await import('../../ui/chromium.ts');

  const files = {};
  for (let index = 1; index <= ITEMS; index++) files[`file-${index}.bin`] = { size: 100_000, bytesPerSecond: 200_000 };
  const origin = await serveSlowly(files);
  stage.defer(() => origin.close());
  const downloads = new DownloadManager({ directory: stage.folder(), concurrency: 8, proxy: () => null });
  stage.defer(() => downloads.destroy());
  const server = await servePage((port) => shareProgress(downloads, port));
  stage.defer(() => server.close());
  const browser = await launchChromium();
  stage.defer(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 800, height: 800 } });
  const devtools = await page.context().newCDPSession(page);

  for (const [name, { size }] of Object.entries(files)) downloads.add(origin.urlOf(name), { size });
  downloads.pauseAll();
  // Chromium's own start-up would otherwise take the cores during the first phase.
  await sleep(3000);
  return { browser, page, url: server.url, downloads, untilShown: (text) => waitForText(devtools, text) };
}

export async function run(stage) {
  const scene = await setUp(stage);
  const { browser, page } = scene;
  const rows = [];
  let longestMs = 0;
  for (const [name, phase] of Object.entries(phasesOf(scene))) {
    const tasks = await traceTasks(browser, page, phase);
    const most = (key) => tasks.reduce((ms, task) => Math.max(ms, task[key]), 0);
    rows.push([name, figure(tasks.length), figure(most('wallMs'), 1), figure(most('cpuMs'), 1)]);
    longestMs = Math.max(longestMs, most('wallMs'));
  }

  // A measurement that cannot see a long task proves nothing.
  const busy = 'setTimeout(() => { for (const end = Date.now() + 80; Date.now() < end; ); })';
  const control = await traceTasks(browser, page, () => page.evaluate(busy).then(() => sleep(500)));
  if (!control.some(({ wallMs }) => wallMs > LIMIT_MS)) throw new Error('The trace missed a task of 80 ms');

  return {
    table: [[`In Chromium ${parseInt(browser.version())}`, 'Tasks', 'Longest, ms', 'Most CPU, ms'], ...rows],
    goals: [atMost('ms of the longest task', longestMs, LIMIT_MS)],
  };
}
