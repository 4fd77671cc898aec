import { spawnSync } from 'node:child_process';
import { start } from '../cli/support.js';

/** Fails the suite, with the remedy, where a program is missing. */
export function needProgram(program) {
  before(() => {
    if (spawnSync(program, ['--version']).error) throw new Error(`${program} is missing: apt-get install ${program}`);
  });
}

/** Runs curl, without the user's .curlrc. */
export const curl = (args, options) => start('curl', ['-q', '-sS', ...args], options).ended;
