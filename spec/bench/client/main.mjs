// Races the built client against its peers. Options: --only small,large  --rounds N  --no-peers  --no-nginx  --chart FILE
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { startNginx } from '../nginx.mjs';
import { describeMachine } from '../stats.mjs';
import { chart } from './chart.mjs';
import { writeFiles } from './content.mjs';
import { startPeer } from './processes.mjs';
import { RACES } from './races.mjs';

const { values } = parseArgs({
  options: {
    only: { type: 'string', default: Object.keys(RACES).join() },
    rounds: { type: 'string', default: '24' },
    'no-peers': { type: 'boolean' },
    'no-nginx': { type: 'boolean' },
    chart: { type: 'string' },
  },
});
const chosen = values.only.split(',');
const unknown = chosen.find((name) => !Object.hasOwn(RACES, name));
if (unknown) throw new Error(`There is no race "${unknown}"; choose from ${Object.keys(RACES).join(', ')}`);

const folder = mkdtempSync(join(tmpdir(), 'qhttp-bench-'));
const root = join(folder, 'files');
let origin;
process.on('SIGINT', () => process.exit(130));
process.on('exit', () => {
  origin?.stop();
  rmSync(folder, { recursive: true, force: true });
});
mkdirSync(root);
writeFiles(root, { large: chosen.includes('large') || chosen.includes('upload') });
const nginx = values['no-nginx'] ? null : await startNginx(folder, root);
origin = nginx ?? (await startPeer('files', root));

const setting = `${describeMachine()}, ${nginx ? 'nginx' : 'a Node server'}`;
console.log(`${setting}. Ratios are medians (quartiles) of ${values.rounds} paired rounds.`);
const panels = [];
for (const name of chosen) {
  console.log();
  panels.push(await RACES[name]({ origin, root }, { rounds: Number(values.rounds), peers: !values['no-peers'] }));
}
if (values.chart) writeFileSync(values.chart, chart(panels.filter(Boolean), setting));
origin.stop();
