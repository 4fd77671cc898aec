/* The browser specs share one Chromium for each file, and open the demo's page with its strict policy. */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { assert } from 'chai';
import { shareProgress } from 'qhttp-ts';
import { servePage } from '../../docs/examples/ui-demo/page-server.js';
import { afterTest } from '../support/cleanup.js';
import { launchChromium } from './chromium.js';

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');

/** Gives a function that opens a URL. Any error in the page, a breach of its policy included, fails the test. */
export function useBrowser() {
  let browser;
  before(async () => (browser = await launchChromium()));
  after(() => browser?.close());
  const problems = [];
  afterEach(() => assert.deepEqual(problems.splice(0), []));

  return async (url, options = {}) => {
    const page = await browser.newPage({ viewport: { width: 760, height: 800 }, ...options });
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
    afterTest(() => page.close());
    if (url) await page.goto(url);
    return page;
  };
}

/** Gives the URL of a page that shows the source. */
export async function serveShared(source, options) {
  const server = await servePage((port) => shareProgress(source, port, options));
  afterTest(server.close);
  return server.url;
}

export const untilConnected = (page) =>
  page.waitForFunction(() => document.querySelector('qhttp-progress').feed.getSnapshot().connected);

export const rowOf = (page, name) => page.getByRole('listitem').filter({ has: page.getByTitle(name, { exact: true }) });
export const buttonOf = (page, name) => page.getByRole('button', { name, exact: true });

export function untilPercent(page, name, percent) {
  return page
    .getByRole('progressbar', { name, exact: true })
    .and(page.locator(`[aria-valuenow="${percent}"]`))
    .waitFor();
}

/** The label of the focused button, or the name in the focused row. */
export function focused(page) {
  return page.locator('qhttp-progress').evaluate(({ shadowRoot: { activeElement } }) => {
    return activeElement?.ariaLabel ?? (activeElement?.querySelector('[part=name]') ?? activeElement)?.textContent;
  });
}

export const settle = (page) =>
  page.evaluate(async () => {
    for (let frame = 0; frame < 8; frame++) await new Promise(requestAnimationFrame);
  });

/** Whether the top and the bottom of what has the focus can be seen: neither scrolled away nor behind another row. */
export async function isFocusInView(page) {
  await settle(page);
  return page.locator('qhttp-progress').evaluate(({ shadowRoot }) => {
    const { activeElement } = shadowRoot;
    const { top, bottom, left, width } = activeElement.getBoundingClientRect();
    return [top + 2, bottom - 2].every((y) => activeElement.contains(shadowRoot.elementFromPoint(left + width / 2, y)));
  });
}

/** The text that is cut short or sticks out of the element, names aside. */
export function cutOffText(page) {
  return page.locator('qhttp-progress').evaluate((host) => {
    const spans = host.shadowRoot.querySelectorAll('.headline span, .notes span, [part=details] span, [part=error]');
    const { right } = host.getBoundingClientRect();
    return [...spans]
      .filter((span) => span.scrollWidth > span.clientWidth || span.getBoundingClientRect().right > right)
      .map((span) => span.textContent);
  });
}

export async function assertAccessible(page) {
  await page.evaluate(AXE);
  const { violations, passes } = await page.evaluate(
    'axe.run({ preload: false, rules: { "target-size": { enabled: true } } })',
  );
  assert.deepEqual(
    violations.flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.failureSummary}`)),
    [],
  );
  // Shows that axe looked inside the shadow root.
  assert.isTrue(passes.find(({ id }) => id === 'color-contrast').nodes.some(({ target }) => Array.isArray(target[0])));
}
