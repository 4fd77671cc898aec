import { fork } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { afterTest } from '../support/cleanup.js';
import { ROOT } from '../support/programs.js';

export const EXAMPLE = join(ROOT, 'docs/examples/electron');

/** Bundles the example into `directory` as its own scripts do, but with a stand-in for Electron. */
export async function buildApp(directory) {
  const bundle = (entry, options) =>
    build({ entryPoints: [join(EXAMPLE, entry)], bundle: true, outdir: join(directory, 'dist'), ...options });
  await Promise.all([
    bundle('main.ts', {
      platform: 'node',
      alias: { 'qhttp-ts': join(ROOT, 'dist/index.js'), electron: join(ROOT, 'spec/ui/electron-stand-in.mjs') },
    }),
    bundle('preload.ts', { platform: 'node', external: ['electron'] }),
    bundle('page.ts', { alias: { 'qhttp-ts/ui': join(ROOT, 'dist/ui/index.js') } }),
  ]);
  for (const file of ['index.html', 'page.css']) copyFileSync(join(EXAMPLE, file), join(directory, file));
}

/** Runs the bundled main process. The result emits what the stand-in reports, a port's messages under the name of its channel. */
export async function startApp(directory, env = {}) {
  const child = fork('dist/main.js', { cwd: directory, execArgv: [], env: { ...process.env, ...env } });
  const exited = once(child, 'exit');
  afterTest(() => child.kill() && exited);
  const app = new EventEmitter();
  child.on('message', (report) => app.emit(...report));
  const [webPreferences] = await once(app, 'loaded');

  return Object.assign(app, {
    webPreferences,
    connect: (channel) => child.send(['connect', channel]),
    post: (channel, data) => child.send(['post', channel, data]),
    async invoke(...args) {
      child.send(['invoke', ...args]);
      const [{ value, error }] = await once(app, 'answer');
      if (error) throw new Error(error);
      return value;
    },
    /** Closes the window, and gives the exit code. */
    async quit() {
      child.send(['close']);
      return (await exited)[0];
    },
  });
}
