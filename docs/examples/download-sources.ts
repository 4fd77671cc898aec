// Besides a URL, a source may be a list of mirrors, or a function that signs a URL at the last moment.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { download } from 'qhttp-ts';

const server = createServer(({ url = '' }, response) => {
  if (url.startsWith('/down/')) response.writeHead(503).end();
  else if (url.endsWith('?signature=1')) response.writeHead(403).end('expired');
  else response.end(url.startsWith('/stale/') ? 'version 1' : 'version 2');
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
const directory = await mkdtemp(join(tmpdir(), 'qhttp-example-'));
const checksum = `sha256:${createHash('sha256').update('version 2').digest('hex')}`;

// The first mirror is down, and the second fails the checksum.
const mirrors = ['down', 'stale', 'good'].map((name) => `${origin}/${name}/app.zip`);
console.log(await download(mirrors, { directory, checksum }));

// The first signature has expired, so the function is asked again.
let signature = 0;
const sign = async () => `${origin}/private/data.zip?signature=${++signature}`;
console.log(await download(sign, { directory, checksum }));

server.close();
await rm(directory, { recursive: true });
