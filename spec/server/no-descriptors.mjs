// Makes the first use of an optional package with no file descriptor free, then another, and prints what came of them.
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import {
  acceptWebSocket,
  HttpPluginServer,
  HttpUpgradeRouter,
  QHttpServer,
  QHttpServerResponse,
} from 'qhttp-ts/server';

const [name, folder] = process.argv.slice(2);
const file = join(folder, 'site.json5');
const errors = [];
const note = (error) => errors.push(error.message);

const taken = [];
let isStarving = true;
function starve() {
  try {
    while (isStarving) taken.push(openSync(process.execPath, 'r'));
  } catch (error) {
    if (error.code !== 'EMFILE') throw error;
  }
}

const server = new QHttpServer().on('error', note).on('headersParsed', starve);
const upgrades = new HttpUpgradeRouter();
upgrades.route('/', acceptWebSocket);
server.setUpgradeHandler(upgrades);
server.route('/', () => QHttpServerResponse.fromFile(file));
const port = await server.listen();

async function ask(...fields) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  socket.write(['GET / HTTP/1.1', 'Host: test', ...fields, '', ''].join('\r\n'));
  return String((await once(socket, 'data'))[0]).slice(0, 12);
}

const uses = {
  send: () => ask(),
  ws: () =>
    ask(
      'Connection: Upgrade',
      'Upgrade: websocket',
      'Sec-WebSocket-Version: 13',
      `Sec-WebSocket-Key: ${'A'.repeat(22)}==`,
    ),
  async json5() {
    // The file is read first, so the descriptors must run out between that and the parsing.
    const { decode } = TextDecoder.prototype;
    TextDecoder.prototype.decode = function (...args) {
      starve();
      return decode.apply(this, args);
    };
    const before = errors.length;
    await new HttpPluginServer().on('warning', note).setConfig(file);
    return errors.length === before ? 'loaded' : 'failed';
  },
};

await uses[name]();
isStarving = false;
for (const descriptor of taken) closeSync(descriptor);
console.log(JSON.stringify({ later: await uses[name](), errors }));
process.exit();
