// Uploads a file, JSON and a stream, with progress. Run it with `npx tsx docs/examples/upload.ts`.
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { QHttp } from 'qhttp-ts';

const server = createServer(async (request, response) => {
  let received = 0;
  for await (const chunk of request) received += (chunk as Buffer).length;
  response.end(`${request.url}: ${received} bytes, ${request.headers['content-length'] ? 'sized' : 'chunked'}`);
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const { port } = server.address() as AddressInfo;

const folder = await mkdtemp(join(tmpdir(), 'upload-'));
const path = join(folder, 'video.bin');
await writeFile(path, Buffer.alloc(16 * 1024 * 1024));

async function* lines(): AsyncGenerator<string> {
  for (let line = 1; line <= 3; line++) yield `line ${line}\n`;
}

const http = new QHttp('127.0.0.1', port, { failOnStatus: true });

let shown = '';
http.on('dataSendProgress', (done, total) => {
  // A total of 0 means that the size is not known.
  const amount = total > 0 ? `${25 * Math.floor((4 * done) / total)}%` : `${done} bytes`;
  const line = `  sending ${http.currentRequest().path()}: ${amount}`;
  if (line !== shown) console.log((shown = line));
});
http.on('requestFinished', (_id, failed) => console.log(failed ? http.errorString() : http.readAll().toString()));

http.put('/video', createReadStream(path));
http.post('/details', { json: { title: 'Holiday' } });
http.post('/log', lines());

try {
  await http.wait();
} finally {
  server.close();
  await rm(folder, { recursive: true });
}
