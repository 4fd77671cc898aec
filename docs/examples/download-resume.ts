// A download that is cut off leaves no file under its final name. The same call then goes on from where it stopped.
import { once } from 'node:events';
import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { download, type QHttpError } from 'qhttp-ts';

// This server drops the connection halfway, unless it is asked for a range.
const app = Buffer.alloc(1_000_000, 'app');
const server = createServer((request, response) => {
  const start = Number(/\d+/.exec(request.headers.range ?? '0')?.[0]);
  console.log(`server: sending from byte ${start}`);
  response.setHeader('ETag', '"1.0"').setHeader('Content-Length', app.length - start);
  if (start === 0) return void response.write(app.subarray(0, 500_000), () => response.socket?.end());
  response.writeHead(206, { 'Content-Range': `bytes ${start}-${app.length - 1}/${app.length}` });
  response.end(app.subarray(start));
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/app.zip`;
const directory = await mkdtemp(join(tmpdir(), 'qhttp-example-'));

// Without `retry: 0` this first call would resume by itself.
await download(url, { directory, retry: 0 }).catch((error: QHttpError) => console.log(error.message));
console.log(await readdir(directory));

await download(url, { directory, onProgress: ({ done, total }) => console.log(`${done} of ${total} bytes`) });
console.log(await readdir(directory));

server.close();
await rm(directory, { recursive: true });
