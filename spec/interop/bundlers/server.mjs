// Uses each of the server's optional packages, and prints what came of it.
import { get } from 'node:http';
import { writeFileSync } from 'node:fs';
import {
  acceptWebSocket,
  HttpPluginServer,
  HttpUpgradeRouter,
  QHttpServer,
  QHttpServerResponse,
} from 'qhttp-ts/server';

const HANDSHAKE = {
  connection: 'upgrade',
  upgrade: 'websocket',
  'sec-websocket-key': 'AAAAAAAAAAAAAAAAAAAAAA==',
  'sec-websocket-version': '13',
};

const log = (error) => console.log(error.message.split(': ').at(-1));

async function main() {
  writeFileSync('site.json5', '{ version: 0, plugins: [], requests: [] }');
  const server = new QHttpServer().on('error', log);
  const upgrades = new HttpUpgradeRouter();
  upgrades.route('/', acceptWebSocket);
  server.setUpgradeHandler(upgrades);
  server.route('/file', () => QHttpServerResponse.fromFile('site.json5'));
  const port = await server.listen();
  for (const options of [{ path: '/file' }, { headers: HANDSHAKE }]) {
    const response = await new Promise((resolve) =>
      get({ host: '127.0.0.1', port, ...options }, resolve).on('upgrade', resolve),
    );
    console.log(response.statusCode);
    response.socket.destroy();
  }
  await new HttpPluginServer().on('warning', log).setConfig('site.json5');
  await server.close();
}

main();
