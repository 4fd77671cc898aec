// A plugin whose configuration changes while the server runs. Needs the package `json5`.
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { HttpPluginServer, QHttpServer } from 'qhttp-ts/server';

const folder = await mkdtemp(join(tmpdir(), 'plugins-'));
const file = join(folder, 'plugins.json5');

await writeFile(
  join(folder, 'greeter.mjs'),
  `export default ({ customData }) => ({
    handleRequest: (request) => customData.greeting + ', ' + request.captures()[0],
  });`,
);
const configuration = (greeting: string): string => `{
  version: 1,
  plugins: [{ name: 'greeter', path: 'greeter.mjs', customData: { greeting: '${greeting}' } }],
  requests: [{ path: '^/greet/(.+)', plugin: 'greeter', method: 'GET' }],
}`;
await writeFile(file, configuration('Hello'));

const plugins = new HttpPluginServer(file);
const server = new QHttpServer();
server.route(/^/, plugins);

const url = `http://127.0.0.1:${await server.listen()}/greet/Ada`;
console.log(await (await fetch(url)).text());

const reloaded = new Promise<void>((resolve) => plugins.once('reloaded', resolve));
await writeFile(file, configuration('Bonjour'));
await reloaded;
console.log(await (await fetch(url)).text());

await server.close();
await plugins.setConfig('');
await rm(folder, { recursive: true });

// Prints:
// Hello, Ada
// Bonjour, Ada
