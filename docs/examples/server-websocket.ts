// A WebSocket that echoes. Needs the package `ws`.
import { once } from 'node:events';
import { acceptWebSocket, HttpUpgradeRouter, QHttpServer } from 'qhttp-ts/server';
import { WebSocket } from 'ws';

const upgrades = new HttpUpgradeRouter();
upgrades.route(/^\/rooms\/(\w+)$/, async (request, head) => {
  const [room] = request.captures();
  const socket = await acceptWebSocket(request, head, { protocols: ['chat'] });
  socket?.on('message', (data) => socket.send(`${room}: ${data}`));
});

const server = new QHttpServer();
server.setUpgradeHandler(upgrades);

const client = new WebSocket(`ws://127.0.0.1:${await server.listen()}/rooms/lobby`, 'chat');
await once(client, 'open');
client.send('hello');
console.log(String((await once(client, 'message'))[0]));
client.close();
await server.close();

// Prints:
// lobby: hello
