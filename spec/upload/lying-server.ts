import { listen } from '../support/servers.js';
import http from 'node:http';
import { buffer } from 'node:stream/consumers';

const PAGE = '<!doctype html><title>Log in</title>';
const ERROR = '<Error><Code>InternalError</Code></Error>';
const LIES = ['page', 'inside', 'busy', 'cut', 'reset', 'forget'];

/**
 * Takes PUTs, forms, tus and S3 at /WAY/NAME, and lies whenever `world.pick(LIES)` gives a lie:
 * `page` redirects to a login, `inside` is a 200 with an error, `busy` is a 500 (for tus, from its finishing step),
 * `cut` closes before acting and `reset` after, and `forget` drops an unfinished upload.
 * It tells `world` of each file that it `took`, and calls `world.moment()` wherever the user may step in.
 */
export async function lyingServer(world) {
  const uploads = new Map();
  let created = 0;
  const begin = (name, more) => (uploads.set(`${++created}`, { name, bytes: '', ...more }), `${created}`);
  const take = (upload) => {
    if (!upload.isTaken) world.took(upload);
    upload.isTaken = true;
  };

  function tus({ method, headers }, name, id, body, lie) {
    if (method === 'POST')
      return [201, { Location: `/tus/${name}/${begin(name, { size: +headers['upload-length'] })}` }];
    const upload = uploads.get(id);
    if (!upload) return [404];
    if (method === 'DELETE' || (lie === 'forget' && upload.bytes.length < upload.size)) {
      upload.isDropped = uploads.delete(id);
      return [method === 'DELETE' ? 204 : 410];
    }
    if (method === 'PATCH') {
      if (+headers['upload-offset'] !== upload.bytes.length) return [409];
      if (upload.bytes === '') world.began(upload);
      upload.bytes += body;
      if (lie === 'busy' || lie === 'inside') return [500];
      if (upload.bytes.length === upload.size) take(upload);
    }
    return [204, { 'Upload-Offset': upload.bytes.length }];
  }

  function answer(request, body, lie) {
    const [, way, name, id] = request.url.split('/');
    if (way === 'login') return [200, { 'Content-Type': 'text/html', ETag: '"page"' }, PAGE];
    if (lie === 'page') return [world.oneOf([302, 303]), { Location: '/login' }];
    if (way === 'tus') return tus(request, name, id, body, lie);
    if (lie === 'busy') return [500];
    if (lie === 'inside') return [200, {}, ERROR];
    if (way === 's3') {
      if (lie === 'forget') uploads.delete(id);
      return uploads.has(id) ? ((uploads.get(id).bytes = body), [200, { ETag: '"part"' }]) : [404];
    }
    take({ name, bytes: way === 'form' ? /\r\n\r\n(.*)\r\n--/.exec(body)[1] : body });
    return [201];
  }

  const server = await listen(
    http.createServer(async (request, response) => {
      const body = await buffer(request).catch(() => null);
      world.moment();
      const lie = world.pick(LIES);
      if (!body || lie === 'cut' || !world.isAlive(request.headers['x-life'])) return request.socket.destroy();
      const [status, headers, text] = answer(request, String(body), lie);
      if (lie === 'reset' || request.socket.destroyed) world.lostAnswer(request.url.split('/')[2]);
      world.moment();
      if (lie === 'reset') request.socket.resetAndDestroy();
      else response.writeHead(status, headers).end(text);
    }),
  );

  /** The four functions, as a backend that is called with `fetch` would give them. */
  const s3 = (origin, name, life) => ({
    create: () => begin(name),
    signPart: ({ uploadId }) => `${origin}/s3/${name}/${uploadId}`,
    abort: ({ uploadId }) => world.isAlive(life) && uploads.delete(uploadId),
    async complete({ uploadId, parts }) {
      await new Promise(setImmediate);
      world.moment();
      const [lie, upload] = [world.pick(LIES), uploads.get(uploadId)];
      if (lie === 'cut' || !world.isAlive(life)) throw new Error('cut');
      if (lie === 'page' || lie === 'inside') return new Response(lie === 'page' ? PAGE : ERROR);
      if (lie === 'busy' || !upload) return new Response('', { status: upload ? 500 : 404 });
      if (parts[0].etag !== '"part"') return new Response(ERROR.replace('InternalError', 'InvalidPart'));
      uploads.delete(uploadId);
      take(upload);
      world.moment();
      await new Promise(setImmediate);
      if (lie === 'reset') throw new Error('reset');
      return new Response('<CompleteMultipartUploadResult/>');
    },
  });
  return { ...server, s3 };
}
