import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { FileStore } from '@tus/file-store';
import { Server } from '@tus/server';

/** Takes uploads that can resume, on this machine, into `directory`. Gives the URL to send them to. */
export async function serveTus(directory: string): Promise<string> {
  const server = new Server({ path: '/files', datastore: new FileStore({ directory }) }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}/files`;
}
