// Plain JavaScript, since the soak and the benchmark use these without tsx.
import { FileStore } from '@tus/file-store';
import { Server } from '@tus/server';
import { createHash } from 'node:crypto';
import http from 'node:http';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';

/** The real tus server, keeping uploads in `directory`. `intercept(request, response)` may answer first, and says so. */
export function createTusServer(directory, intercept = () => false, options = {}) {
  const datastore = new FileStore({ directory });
  const tus = new Server({ path: '/files', datastore, relativeLocation: true, ...options });
  return http.createServer((request, response) => intercept(request, response) || tus.handle(request, response));
}

/** As much of S3 as a client of signed parts sees, in memory. `functions(url)` gives the target for it. */
export function createPartServer(intercept = () => false) {
  const store = { uploads: new Map(), objects: [], aborted: [], created: 0 };
  const server = http.createServer(async (request, response) => {
    if (intercept(request, response)) return;
    const query = new URL(request.url, 'http://host').searchParams;
    const body = await buffer(request).catch(() => null);
    if (!body) return;
    const parts = store.uploads.get(query.get('uploadId'));
    if (!parts) return response.writeHead(404).end();
    const etag = `"${createHash('md5').update(body).digest('hex')}"`;
    parts.set(`${query.get('partNumber')} ${etag}`, body);
    response.writeHead(200, { ETag: etag }).end();
  });
  const functions = (url) => ({
    create() {
      store.uploads.set(`id-${++store.created}`, new Map());
      return `id-${store.created}`;
    },
    signPart: async ({ uploadId, partNumber }) => `${url}/bucket/key?uploadId=${uploadId}&partNumber=${partNumber}`,
    complete({ uploadId, parts }) {
      const stored = store.uploads.get(uploadId);
      if (!stored) throw Object.assign(new Error('no such upload'), { name: 'NoSuchUpload' });
      store.objects.push(Buffer.concat(parts.map(({ partNumber, etag }) => stored.get(`${partNumber} ${etag}`))));
      store.uploads.delete(uploadId);
    },
    abort({ uploadId }) {
      store.aborted.push(uploadId);
      store.uploads.delete(uploadId);
    },
  });
  return { server, store, functions };
}

/** A TCP relay that cuts each connection once `allowance()` bytes have gone up it. `tally` counts bytes and cuts. */
export function createCuttingRelay(port, allowance) {
  const tally = { bytes: 0, cuts: 0, onBytes() {} };
  const server = net.createServer((near) => {
    const far = net.connect(port, '127.0.0.1');
    let left = allowance();
    near.on('data', (chunk) => {
      tally.onBytes((tally.bytes += Math.min(left, chunk.length)));
      if (chunk.length < left) {
        left -= chunk.length;
        if (!far.write(chunk)) near.pause();
        return;
      }
      tally.cuts++;
      far.write(chunk.subarray(0, left));
      near.destroy();
    });
    far.on('drain', () => near.resume()).pipe(near);
    far.on('error', () => near.destroy());
    near.on('error', () => {}).on('close', () => far.unpipe(near).end().resume());
  });
  return { server, tally };
}
