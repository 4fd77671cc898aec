// Makes a fresh clone ready to run: installs the dependencies if they are missing or old, and builds if lib/ changed.
import { execSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const run = (command) => execSync(command, { stdio: ['ignore', 2, 2] });

if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')) {
  run('npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error');
}
const builtAt = Math.min(changedAt('dist/index.js'), changedAt('dist/ui/index.js'));
if (readdirSync('lib', { recursive: true }).some((file) => changedAt(join('lib', file)) > builtAt)) {
  run('npm run --silent build');
}
