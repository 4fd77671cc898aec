// Another commit's package, for `--against`.
import { execFileSync, execSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { benchPath } from './processes.mjs';

const REPOSITORY = benchPath('../..');
/** Inside the repository, so that an old commit finds the tools and packages of node_modules and installs nothing. */
const CACHE = join(REPOSITORY, '.scratch', 'packed');

/** The package could not do what a race asked, as when it is older than a feature. */
export class CannotRun extends Error {}

function hashOf(commit) {
  const args = ['rev-parse', '--verify', '--quiet', '--end-of-options', `${commit}^{commit}`];
  try {
    return execFileSync('git', args, { cwd: REPOSITORY, encoding: 'utf8', stdio: 'pipe' }).trim();
  } catch {
    throw new Error(`--against must name a commit of this repository; got "${commit}"`);
  }
}

function folderUntilExit(prefix) {
  mkdirSync(CACHE, { recursive: true });
  const folder = mkdtempSync(join(CACHE, prefix));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

function pack(hash, tarball) {
  const cwd = folderUntilExit('build-');
  execFileSync('git', ['archive', '-o', join(cwd, 'source.tar'), hash], { cwd: REPOSITORY });
  execFileSync('tar', ['-xf', 'source.tar'], { cwd });
  // Or else npm would climb to this repository's package.json, and pack the working tree.
  if (!existsSync(join(cwd, 'package.json'))) throw new Error(`${hash} has no package.json`);
  try {
    // Packing runs the commit's `prepare` script, which builds it.
    execSync('npm pack --loglevel=error', { cwd, stdio: 'pipe' });
  } catch (cause) {
    throw new Error(`${hash} could not be packed:\n${cause.stdout}${cause.stderr}`, { cause });
  }
  const packed = readdirSync(cwd).find((file) => file.endsWith('.tgz'));
  renameSync(join(cwd, packed), tarball);
}

/**
 * Unpacks the package of `commit` for this run, and gives `{ name, pathOf }`. A copy of today's spec/ goes inside it,
 * where `import 'qhttp-ts'` finds that package. `pathOf` is the copy's `benchPath`.
 */
export function unpackCommit(commit) {
  const hash = hashOf(commit);
  const [name, tarball] = [hash.slice(0, 7), join(CACHE, `${hash}.tgz`)];
  if (!existsSync(tarball)) {
    console.error(`Building and packing ${name}, once`);
    pack(hash, tarball);
  }
  const cwd = folderUntilExit('run-');
  execFileSync('tar', ['-xzf', join('..', `${hash}.tgz`)], { cwd });
  cpSync(join(REPOSITORY, 'spec'), join(cwd, 'package', 'spec'), { recursive: true });
  return { name, pathOf: (file) => join(cwd, 'package', 'spec', 'bench', file) };
}
