// What a short-lived program pays: a serverless function, or a command.
import { build } from 'esbuild';
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { benchPath, timeProcess } from '../harness/processes.mjs';
import { atMost, figure, median, pairedRatio, runRounds } from '../harness/stats.mjs';

export const title = 'An app in one minified file by esbuild: its size, and the time to import it and make one GET';
export const rounds = 10;

const APPS = {
  'qhttp-ts': "import { request } from 'qhttp-ts'; export const get = async (url) => (await request(url)).body;",
  got: "import got from 'got'; export const get = (url) => got(url).buffer();",
  axios:
    "import axios from 'axios'; export const get = async (url) => (await axios(url, { responseType: 'arraybuffer' })).data;",
};

/** The bundles of got and axios do not start without it. */
const BANNER =
  "import { createRequire as makeRequire } from 'node:module'; const require = makeRequire(import.meta.url);";

const TIMER = `
  const [app, url] = process.argv.slice(2);
  const start = performance.now();
  const { length } = await (await import(app)).get(url);
  if (length !== 1024) throw new Error('a wrong body');
  console.log(performance.now() - start);`;

export async function run(stage) {
  const [folder, { http }] = [stage.folder(), await stage.nginx()];
  const names = Object.keys(APPS);
  const fileOf = (name) => join(folder, `${name}.mjs`);
  writeFileSync(fileOf('timer'), TIMER);
  for (const [name, contents] of Object.entries(APPS)) {
    const options = { bundle: true, minify: true, platform: 'node', format: 'esm', banner: { js: BANNER } };
    await build({ stdin: { contents, resolveDir: benchPath('.') }, outfile: fileOf(name), ...options });
  }
  const times = await runRounds(stage.rounds, names, async (name) =>
    Number((await timeProcess(process.execPath, [fileOf('timer'), `./${name}.mjs`, `${http.url}/small`])).output),
  );
  const rows = names.map((name, index) => [
    name,
    figure(statSync(fileOf(name)).size / 1024),
    figure(median(times[index])),
  ]);
  return {
    table: [['Bundled', 'KiB', 'ms to the first answer'], ...rows],
    goals: [1, 2].map((index) =>
      atMost(`times as long as ${names[index]}`, pairedRatio(times[0], times[index]).ratio, 1),
    ),
  };
}
