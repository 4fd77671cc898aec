// Runs specs against the newest undici of each major version: `main.mjs [MAJOR…] [--MOCHA…]`. For the major that we
// depend on, that is the newest in our range; any other reaches us only as a user's `dispatcher`, so those specs run.
// Each gets a temporary copy of the project, so that the programs which specs start load the same undici as they do.
import { execSync, spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

const MAJORS = ['7', '8'];
const RANGE = JSON.parse(readFileSync('package.json', 'utf8')).dependencies.undici;
const DISPATCHER_SPECS = ['spec/transport/dispatcher.spec.ts'];
const SPECS = ['transport', 'qt', 'queue'].map((folder) => `spec/${folder}/**/*.spec.ts`);
const COPIED = ['lib', 'dist', 'spec', 'docs', 'package.json', 'tsconfig.json'];

const args = process.argv.slice(2);
const firstFlag = args.findIndex((arg) => arg.startsWith('-'));
const mochaFlags = firstFlag < 0 ? [] : args.splice(firstFlag);

const isOurs = (major) => RANGE.startsWith(`~${major}.`);

/** Gives the version that it installed. */
function install(major, folder) {
  if (!/^\d+$/.test(major)) throw new Error(`a major version is a number, such as 8; got ${major}`);
  // With --engine-strict, npm says which Node it takes.
  const flags = '--prefix . --no-save --engine-strict --prefer-online --ignore-scripts --no-audit --no-fund';
  execSync(`npm install ${flags} "undici@${isOurs(major) ? RANGE : major}"`, {
    cwd: folder,
    stdio: ['ignore', 'ignore', 2],
  });
  const { version } = JSON.parse(readFileSync(join(folder, 'node_modules/undici/package.json'), 'utf8'));
  if (!version.startsWith(`${major}.`)) throw new Error(`asked for undici ${major}, and got ${version}`);
  return version;
}

function copyProject(folder) {
  for (const name of COPIED) cpSync(name, join(folder, name), { recursive: true });
  for (const name of readdirSync('node_modules').filter((name) => name !== 'undici' && !name.startsWith('.'))) {
    symlinkSync(resolve('node_modules', name), join(folder, 'node_modules', name), 'junction');
  }
}

for (const major of args.length > 0 ? args : MAJORS) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'qhttp-undici-')));
  try {
    const version = install(major, folder);
    copyProject(folder);
    console.log(`undici ${version} on Node ${process.versions.node}`);
    const node = ['--import', 'tsx', '--no-experimental-require-module', 'node_modules/mocha/bin/mocha.js'];
    const hooks = ['./spec/support/cleanup.ts', './spec/undici/loaded-version.mjs'];
    const mocha = ['--no-config', '--timeout', '60000', ...hooks.flatMap((file) => ['--require', file])];
    const { status } = spawnSync(
      process.execPath,
      [...node, ...mocha, ...mochaFlags, ...(isOurs(major) ? SPECS : DISPATCHER_SPECS)],
      {
        cwd: folder,
        env: { ...process.env, UNDICI_UNDER_TEST: version },
        stdio: 'inherit',
      },
    );
    if (status !== 0) process.exitCode = 1;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
