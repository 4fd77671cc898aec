// Writes results into the manual: each between `<!-- bench NAME -->` and `<!-- /bench -->`.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { chart } from './chart.mjs';
import { CONCURRENT, peers } from './entrants.mjs';
import { describeMachine, figure } from './stats.mjs';

/** The races of the chart and of the README's table. */
const HEADLINES = { instant: 'The server answers at once', thinking: 'The server thinks for 20 ms' };

const pathOf = (file) => fileURLToPath(new URL(`../../../${file}`, import.meta.url));

async function format(markdown, file) {
  const prettier = await import('prettier');
  return prettier.format(markdown, { ...(await prettier.resolveConfig(pathOf(file))), parser: 'markdown' });
}

function toMarkdown([header, ...rows]) {
  const rule = header.map((_, column) => (column === 0 ? '---' : '--:'));
  return [header, rule, ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

export const formatTable = (table) => format(toMarkdown(table), 'README.md');

const settingOf = ({ isQuick }) => `${describeMachine()}${isQuick ? '; a quick run, so only a rough guide' : ''}`;

async function writeBlock(file, name, table, caption) {
  const page = readFileSync(pathOf(file), 'utf8');
  const [open, close] = [`<!-- bench ${name} -->`, '<!-- /bench -->'];
  const start = page.indexOf(open);
  const end = page.indexOf(close, start);
  if (start < 0 || end < 0) {
    console.error(`${file} has no place for "${name}"; add the lines ${open} and ${close}`);
    process.exitCode = 1;
    return;
  }
  const block = `${open}\n\n${toMarkdown(table)}\n\n<sub>${caption}</sub>\n\n`;
  writeFileSync(pathOf(file), await format(page.slice(0, start) + block + page.slice(end), file));
}

async function writeHeadlines(results) {
  const columns = [CONCURRENT, ...Object.values(peers())].map(({ name }) => name);
  const rows = results.map(({ name, rates }) => [
    HEADLINES[name],
    ...columns.map((column) => figure(rates.find((contender) => contender.name === column).rate)),
  ]);
  await writeBlock('README.md', 'headlines', [['Requests a second', ...columns], ...rows], settingOf(results[0]));
  const panels = results.map(({ name, rates }) => ({
    title: `${HEADLINES[name]}: 1 KiB GETs a second over HTTPS, 16 in flight`,
    rates,
  }));
  writeFileSync(pathOf('docs/images/benchmark.svg'), chart(panels, settingOf(results[0])));
}

export function writeRace(result) {
  const rounds = `${result.rounds} round${result.rounds === 1 ? '' : 's'}`;
  const caption = `Race \`${result.name}\`, ${rounds}; ${settingOf(result)}`;
  return writeBlock('docs/performance.md', result.name, result.table, caption);
}

/** Writes the README's table and the chart, if `results` has all the races that they show. */
export async function writeSummary(results) {
  const names = Object.keys(HEADLINES);
  const headlines = names.map((name) => results.find((result) => result.name === name));
  if (headlines.every(Boolean)) await writeHeadlines(headlines);
  else if (headlines.some(Boolean)) console.log(`\nThe chart and the README need one run of: ${names.join(' ')}`);
}
