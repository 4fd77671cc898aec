import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT, run } from './programs.js';

const FLAGS = ['--no-audit', '--no-fund', '--ignore-scripts', '--legacy-peer-deps', '--prefer-offline'];

export const install = (folder, ...packages) => run(folder, 'npm', 'install', ...FLAGS, ...packages);

/**
 * Call it in a `describe`. For that block it makes a user's project outside the checkout, of the files in
 * spec/interop/`files`, the packed package and `tools`. npm needs its registry. Gives the function that gives its path.
 */
export function usePackedProject(files, tools) {
  let project;
  before(async () => {
    project = mkdtempSync(join(tmpdir(), `qhttp-${files}-`));
    cpSync(join(ROOT, 'spec/interop', files), project, { recursive: true });
    writeFileSync(join(project, 'package.json'), '{"type":"module"}');
    const tarball = await run(ROOT, 'npm', 'pack', '--silent', '--ignore-scripts', '--pack-destination', project);
    await install(project, `./${tarball.trim().split('\n').at(-1)}`, ...tools);
  });
  after(() => rmSync(project, { recursive: true }));
  return () => project;
}
