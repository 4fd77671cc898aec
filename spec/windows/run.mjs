// Runs specs on Windows' Node under Wine: `run.mjs [FOLDER or FILE below spec/…] [--MOCHA…]`.
// WINDOWS_NODE may name a node.exe; otherwise micromamba installs conda-forge's.
import { cpSync, mkdtempSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from 'esbuild';
import { createWine } from './wine.mjs';

const FOLDERS = [
  'windows',
  'download',
  'interop/download-kill.interop.ts',
  'transfers',
  'upload',
  'cli',
  'cookies',
  'transport/faults.spec.ts',
  'cache/stores.spec.ts',
  'cache/shared.spec.ts',
];
const COPIED = ['lib', 'dist', 'spec', 'docs', 'package.json'];
const FOLDER_MS = 600_000;
const MOCHA = ['node_modules/mocha/bin/mocha.js', '--no-config', '--no-color', '--timeout', '60000'];
const HOOKS = ['--require', './spec/support/cleanup.js'];

const args = process.argv.slice(2);
const firstFlag = args.findIndex((arg) => arg.startsWith('-'));
const mochaFlags = firstFlag < 0 ? [] : args.splice(firstFlag);

/** esbuild's Windows binary, which tsx needs, does not start under Wine. So each .ts file gets its .js beside it. */
async function compileProject(project) {
  for (const name of COPIED) cpSync(name, join(project, name), { recursive: true });
  const options = { absWorkingDir: project, outbase: '.', outdir: '.', target: 'node22', logLevel: 'error' };
  await build({ ...options, entryPoints: ['lib/**/*.ts', 'spec/**/*.ts'], format: 'esm' });
  await build({ ...options, entryPoints: ['lib/**/*.cts'], format: 'cjs', outExtension: { '.js': '.cjs' } });
  symlinkSync(realpathSync('node_modules'), join(project, 'node_modules'));
}

function specsOf(name) {
  const path = `spec/${name.replace(/^spec\/|\/$/g, '')}`;
  return path.endsWith('.ts') ? path.replace(/ts$/, 'js') : `${path}/**/*.spec.js`;
}

/** A run that broke down, or found no spec, counts as one failure. */
function countsOf({ status, output }) {
  const count = (word) => Number(new RegExp(`^ {2}(\\d+) ${word}\\b`, 'm').exec(output)?.[1] ?? 0);
  const [passing, pending, failing] = ['passing', 'pending', 'failing'].map(count);
  return { passing, pending, failing: failing || Number(status !== 0 || !/^ {2}\d+ passing/m.test(output)) };
}

const folder = realpathSync(mkdtempSync(join(tmpdir(), 'qhttp-windows-')));
const project = join(folder, 'project');
const wine = createWine(folder);
process.on('exit', () => {
  wine.stop();
  rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(128 + constants.signals[signal]));

const startedAt = Date.now();
await wine.start();
await compileProject(project);
const { output: system } = await wine.node(['-p', '`Node ${process.version} on ${process.platform}`'], {
  timeout: FOLDER_MS,
});
if (!system.includes('on win32')) throw new Error(`Windows' Node did not start under Wine:\n${system}`);
console.log(`${system.trim()}, under Wine`);

const totals = { passing: 0, pending: 0, failing: 0 };
for (const name of args.length > 0 ? args : FOLDERS) {
  console.log(`\n${specsOf(name)}`);
  const run = await wine.node([...MOCHA, ...HOOKS, ...mochaFlags, specsOf(name)], { cwd: project, timeout: FOLDER_MS });
  console.log(run.output.trimEnd());
  if (run.isTimedOut) console.log(`Stopped after ${FOLDER_MS / 1000} s`);
  else if (run.status !== 0) console.log(`Exit code ${run.status}`);
  for (const [word, count] of Object.entries(countsOf(run))) totals[word] += count;
}

console.log(`\nIn all\n\n  ${totals.passing} passing (${Math.round((Date.now() - startedAt) / 1000)}s)`);
for (const word of ['pending', 'failing']) if (totals[word] > 0) console.log(`  ${totals[word]} ${word}`);
process.exitCode = totals.failing > 0 || totals.passing === 0 ? 1 : 0;
