import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { extname } from 'node:path';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { WebSocketServer } from 'ws';

/** No inline script or style, no eval, and no markup made from strings. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "connect-src 'self'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');
const TYPES: Record<string, string> = { '.html': 'text/html', '.css': 'text/css', '.js': 'text/javascript' };

/**
 * Serves the page, and gives `onPort` a message port for each list on it, at each load. A WebSocket carries the port's messages,
 * as Electron would by itself.
 */
export async function servePage(onPort: (port: MessagePort, path: string) => void) {
  const ui = new URL('../../../dist/ui/', import.meta.url);
  const files = new Map([
    ['/', new URL('index.html', import.meta.url)],
    ...['page.css', 'page.js'].map((name) => [`/${name}`, new URL(name, import.meta.url)] as const),
    ...readdirSync(ui).map((name) => [`/ui/${name}`, new URL(name, ui)] as const),
  ]);
  const server = createServer((request, response) => {
    const file = files.get(request.url ?? '');
    const type = file && TYPES[extname(file.pathname)];
    if (!type) return void response.writeHead(request.url === '/favicon.ico' ? 204 : 404).end();
    response.writeHead(200, { 'Content-Type': `${type}; charset=utf-8`, 'Content-Security-Policy': POLICY });
    response.end(readFileSync(file));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  const url = `http://127.0.0.1:${port}`;

  // Any site that is open in the browser could otherwise connect.
  const verifyClient = ({ origin }: { origin: string }) => origin === url || origin === `http://localhost:${port}`;
  const sockets = new WebSocketServer({ server, verifyClient });
  sockets.on('connection', (socket, request) => {
    const { port1, port2 } = new MessageChannel();
    port1.on('message', (message) => socket.send(JSON.stringify(message)));
    socket.on('message', (data) => {
      try {
        port1.postMessage(JSON.parse(String(data)));
      } catch {
        socket.close(1007, 'Expected JSON');
      }
    });
    socket.on('close', () => port1.close()).on('error', () => socket.terminate());
    onPort(port2, request.url ?? '');
  });

  return {
    url,
    close(): void {
      for (const socket of sockets.clients) socket.terminate();
      server.close().closeAllConnections();
    },
  };
}
