// Makes docs/images/progress*.png from the running demo: npx tsx spec/ui/screenshots.ts
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { launchChromium } from './chromium.js';

const SHOTS = [
  ['progress', 'light', 720],
  ['progress-dark', 'dark', 720],
  ['progress-narrow', 'light', 360],
];

const browser = await launchChromium();
for (const [name, colorScheme, width] of SHOTS) {
  const demo = spawn(process.execPath, ['--import', 'tsx', 'docs/examples/ui-demo/main.ts']);
  try {
    const page = await browser.newPage({ colorScheme, viewport: { width, height: 900 }, deviceScaleFactor: 2 });
    await page.goto(/http:\S+/.exec(await once(demo.stdout, 'data'))[0]);
    await page.getByText(/^1\d\.\d MB of 64/).waitFor();
    await page.getByRole('button', { name: 'Pause sample-library.zip' }).click();
    await page.getByText('Restarts if paused').first().waitFor();
    await page.getByText(/^Retrying in/).waitFor();
    await page.mouse.move(0, 0);
    await page.evaluate(() => {
      document.documentElement.style.background = 'none';
      document.documentElement.style.colorScheme = 'normal';
      document.querySelector('qhttp-progress').style.setProperty('--qhttp-max-height', 'none');
    });
    await page.waitForTimeout(400);
    await page
      .locator('qhttp-progress')
      .first()
      .screenshot({ path: `docs/images/${name}.png`, omitBackground: true });
    await page.close();
  } finally {
    demo.kill();
  }
}
await browser.close();
