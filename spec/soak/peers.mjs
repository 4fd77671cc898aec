// The soak's other process: an honest server, behind relays that are not.
import { once } from 'node:events';
import http from 'node:http';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { bodyOf, fileOf, isChanging, randomFrom } from './content.mjs';
import { createHttp2Relay } from './http2-relay.mjs';
import { createRelay } from './relay.mjs';

const MODIFIED = 'Tue, 01 Sep 2020 10:00:00 GMT';

const log = { counts: {}, faulted: new Set() };
const requested = new Set();

async function serveRequest(id, request, response) {
  const body = request.method === 'GET' ? bodyOf(id) : await buffer(request);
  if (request.url.endsWith('/moved')) return response.writeHead(307, { location: `/request/${id}` }).end();
  if (id % 50 === 0) response.setHeader('set-cookie', `last=${id}; Path=/`);
  if (request.headers['accept-encoding']) return response.setHeader('content-encoding', 'gzip').end(gzipSync(body));
  if (id % 3 === 0) response.write(body.subarray(0, 10));
  response.end(id % 3 === 0 ? body.subarray(10) : body);
}

function serveFile(id, request, response) {
  const version = isChanging(id) && requested.has(id) ? 2 : 1;
  requested.add(id);
  const file = fileOf(id, version);
  // Half of the files that change keep their date and size, and show it only by a weak ETag.
  const isWeak = id % 8 === 4;
  const etag = `${isWeak ? 'W/' : ''}"${id}-${version}"`;
  const validator = isWeak ? MODIFIED : etag;
  response.setHeader('etag', etag).setHeader('last-modified', MODIFIED).setHeader('accept-ranges', 'bytes');
  const range = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? '');
  const isOutdated = (request.headers['if-range'] ?? validator) !== validator;
  const count = (kind) => (log.counts[kind] = (log.counts[kind] ?? 0) + 1);
  if (isOutdated) count('file: changed on the server between two parts');
  if (range && isWeak && version === 2) count('file: a range asked for after only the weak ETag changed');
  if (!range || isOutdated || Number(range[1]) >= file.length) return response.end(file);
  const [start, end] = [Number(range[1]), Math.min(Number(range[2] || Infinity), file.length - 1)];
  response.statusCode = 206;
  response.setHeader('content-range', `bytes ${start}-${end}/${file.length}`).end(file.subarray(start, end + 1));
}

const origin = http.createServer({ keepAliveTimeout: 60_000 }, (request, response) => {
  const [, area, id] = request.url.split('/');
  (area === 'file' ? serveFile : serveRequest)(Number(id), request, response);
});
await once(origin.listen(0, '127.0.0.1'), 'listening');
const settings = [origin.address().port, randomFrom(process.argv[2]), log];
const relays = {
  queue: createRelay(...settings),
  client: createRelay(...settings),
  queueHttp2: createHttp2Relay(...settings, { cutsConnections: false }),
  clientHttp2: createHttp2Relay(...settings, { cutsConnections: true }),
};
const urls = {};
for (const [name, relay] of Object.entries(relays)) {
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  urls[name] = `${name.endsWith('Http2') ? 'https' : 'http'}://127.0.0.1:${relay.address().port}`;
}

// A client of createClient cannot close its connections and live on, so they are closed from this side when it is idle.
const clientSockets = new Set();
for (const relay of [relays.client, relays.clientHttp2]) {
  relay.on('connection', (socket) => clientSockets.add(socket.once('close', () => clientSockets.delete(socket))));
}

process.on('message', (order) => {
  if (order === 'report') return process.send({ counts: log.counts, faulted: [...log.faulted] });
  for (const socket of clientSockets) socket.destroy();
  process.send('done');
});
process.on('disconnect', () => process.exit());
process.send(urls);
