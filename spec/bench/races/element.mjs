// A task is timed by the clock, so this needs an idle machine: a long one with little CPU time was waiting for a core.
import { setTimeout as sleep } from 'node:timers/promises';
import { atMost, figure } from '../harness/stats.mjs';
import { traceTasks } from '../harness/trace.mjs';

export const title =
  "The longest task that <qhttp-progress> gives Chromium's main thread, with up to 100,000 real downloads";
export const rounds = 1;

/** `groupOf` gives the group of the item with a number. */
const LISTS = [
  { name: '10,000 items', count: 10_000 },
  { name: '100,000 in one group', count: 100_000, groupOf: () => 'all' },
  { name: '100,000 in 1,000 groups', count: 100_000, groupOf: (number) => `group ${Math.ceil(number / 100)}` },
];
const FILE = { size: 100_000, bytesPerSecond: 200_000 };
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

const phasesOf = ({ page, url, downloads, untilShown }, { count, groupOf }) => ({
  async 'open the page'() {
    await page.goto(url);
    await untilShown(`of ${figure(count)} finished`);
  },
  ...(groupOf && {
    async 'open a group'() {
      await page.evaluate(`document.querySelector('qhttp-progress').shadowRoot.querySelector('[part=expand]').click()`);
      await untilShown('file-1.bin');
    },
  }),
  async 'resume all, then download for 2 s'() {
    downloads.resumeAll();
    await untilShown('In progress');
    await sleep(2000);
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

  const browser = await launchChromium();
  stage.defer(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 800, height: 800 } });
  const devtools = await page.context().newCDPSession(page);
  // Chromium's own start-up would otherwise take the cores during the first phase.
  await sleep(3000);

  const origin = await serveSlowly(() => FILE);
  stage.defer(() => origin.close());
  /** Fills a new manager, and gives the address of a page that shows it. */
  async function serve({ count, groupOf }) {
    const downloads = new DownloadManager({ directory: stage.folder(), concurrency: 8, proxy: () => null });
    stage.defer(() => downloads.destroy());
    const server = await servePage((port) => shareProgress(downloads, port));
    stage.defer(() => server.close());
    for (let number = 1; number <= count; number++) {
      downloads.add(origin.urlOf(`file-${number}.bin`), { size: FILE.size, group: groupOf?.(number) });
    }
    downloads.pauseAll();
    return { url: server.url, downloads };
  }
  return { browser, page, serve, untilShown: (text) => waitForText(devtools, text) };
}

export async function run(stage) {
  const { browser, page, serve, untilShown } = await setUp(stage);
  const longestOf = new Map(LISTS.map((list) => [list, {}]));
  const goals = [];
  for (const list of LISTS) {
    const longest = longestOf.get(list);
    for (const [name, phase] of Object.entries(phasesOf({ page, untilShown, ...(await serve(list)) }, list))) {
      const tasks = await traceTasks(browser, page, phase);
      const { wallMs, cpuMs } = tasks.reduce((one, other) => (other.wallMs > one.wallMs ? other : one));
      longest[name] = wallMs;
      if (wallMs > LIMIT_MS) console.log(`${list.name}, ${name}: ${figure(wallMs)} ms, ${figure(cpuMs)} of them CPU`);
    }
    goals.push(atMost(`ms of the longest task, ${list.name}`, Math.max(...Object.values(longest)), LIMIT_MS));
  }

  // A measurement that cannot see a long task proves nothing.
  const busy = 'setTimeout(() => { for (const end = Date.now() + 80; Date.now() < end; ); })';
  const control = await traceTasks(browser, page, () => page.evaluate(busy).then(() => sleep(500)));
  if (!control.some(({ wallMs }) => wallMs > LIMIT_MS)) throw new Error('The trace missed a task of 80 ms');

  const columns = [...longestOf.values()];
  const rows = Object.keys(columns.at(-1)).map((name) => [
    name,
    ...columns.map((longest) => (name in longest ? figure(longest[name], 1) : '')),
  ]);
  return {
    table: [[`In Chromium ${parseInt(browser.version())}`, ...LISTS.map(({ name }) => name)], ...rows],
    goals,
  };
}
