// Runs the benchmarks one after another: `npm run bench`, or `npm run bench -- client [its options]` for one.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const SUITES = ['client', 'download', 'server', 'ui'];
const [chosen, ...options] = process.argv.slice(2);
if (chosen && !SUITES.includes(chosen))
  throw new Error(`There is no benchmark "${chosen}"; choose from ${SUITES.join(', ')}`);

for (const suite of chosen ? [chosen] : SUITES) {
  console.log(`\n# ${suite}`);
  const main = fileURLToPath(new URL(`${suite}/main.mjs`, import.meta.url));
  if (spawnSync(process.execPath, [main, ...options], { stdio: 'inherit' }).status !== 0) process.exitCode = 1;
}
