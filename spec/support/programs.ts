import { assert } from 'chai';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Runs a program to its end and gives its output. It must succeed. */
export async function run(cwd, program, ...args) {
  const { stdout } = await promisify(execFile)(program, args, { cwd }).catch((error) =>
    assert.fail(`${error.message}${error.stdout}`),
  );
  return stdout;
}

export const node = (cwd, ...args) => run(cwd, process.execPath, ...args);

/** `tsc --strict` as a user would run it, with no tsconfig.json. */
export function typeCheck(cwd, ...args) {
  const options = ['--ignoreConfig', '--noEmit', '--strict', '--module', 'nodenext', '--lib', 'es2023'];
  return node(cwd, join(ROOT, 'node_modules/typescript/bin/tsc'), ...options, ...args);
}
