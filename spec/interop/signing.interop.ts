// MinIO checks AWS Signature Version 4 as S3 does, so it refuses a request that differs from what `beforeSend` was shown.
import { createHash, randomBytes } from 'node:crypto';
import { createReadStream } from 'node:fs';
import aws4 from 'aws4';
import { assert } from 'chai';
import { download, upload } from '../../lib/index.js';
import { apiOn } from '../client/support.js';
import { MiB, scratchFile } from '../queue/helpers.js';
import { failureOf } from '../support/client.js';
import { useMinio } from '../support/minio.js';

async function sha256(body) {
  const hash = createHash('sha256');
  if (typeof body === 'string' || Buffer.isBuffer(body)) hash.update(body);
  else for await (const chunk of body instanceof Blob ? body.stream() : (body ?? [])) hash.update(chunk);
  return hash.digest('hex');
}

describe('beforeSend with aws4, against MinIO', () => {
  const minio = useMinio();

  /** A body in memory is hashed by aws4 itself. `context.signedBody` is signed in place of the real one. */
  async function beforeSend(header, _url, { body, context }) {
    const isWhole = body === null || typeof body === 'string' || Buffer.isBuffer(body);
    if (!isWhole) header.setValue('X-Amz-Content-Sha256', await sha256(body));
    const request = { service: 's3', region: minio.region, method: header.method(), path: header.path() };
    const headers = Object.fromEntries(header.values());
    const signed = aws4.sign({ ...request, headers, body: context.signedBody ?? (isWhole ? body : null) }, minio);
    header.setValues(Object.entries(signed.headers).map(([name, value]) => [name, String(value)]));
  }
  const bucket = (options = {}) => apiOn(minio.bucketUrl, { beforeSend, ...options });
  const bytes = randomBytes(3 * MiB);

  for (const [kind, make, expected] of [
    ['JSON', () => ({ json: { a: 'é' } }), Buffer.from('{"a":"é"}')],
    ['bytes', () => ({ data: bytes }), bytes],
    ['a Blob', () => ({ data: new Blob([bytes]) }), bytes],
    ['a file', async () => ({ data: createReadStream(await scratchFile(bytes)) }), bytes],
  ]) {
    it(`stores and fetches ${kind}, under a key that needs encoding`, async () => {
      const params = { key: `${kind} ü+(1)` };
      await bucket().put('{key}', { ...(await make()), params });
      assert.isTrue((await bucket().get('{key}', { params })).body.equals(expected));
    });
  }

  it("covers the client's query, and one with a space", async () => {
    const api = bucket();
    for (const key of ['list a', 'list+a']) await api.put('{key}', 'x', { params: { key } });
    const listing = await api.extend({ query: { 'list-type': 2 } }).get('', { query: { prefix: 'list a' } });
    assert.deepEqual(listing.text().match(/(?<=<Key>)[^<]+/g), ['list a']);
  });

  it('covers what a middleware has changed', async () => {
    const shout = (request, next) => next({ ...request, body: request.body.toUpperCase() });
    await bucket({ use: [shout] }).put('changed', 'quiet');
    assert.equal((await bucket().get('changed')).text(), 'QUIET');
  });

  it('is refused if another body was signed, or none of the request', async () => {
    const other = await failureOf(bucket().put('refused', 'real', { context: { signedBody: 'fake' } }));
    assert.include(other.response.text(), 'XAmzContentSHA256Mismatch');
    assert.equal((await failureOf(bucket({ beforeSend: undefined }).put('refused', 'real'))).status, 403);
    assert.equal((await failureOf(bucket().get('refused'))).status, 404);
  });

  it('signs an upload and a download', async () => {
    const [url, options] = [`${minio.bucketUrl}/moved.bin`, { beforeSend, proxy: null }];
    await upload(await scratchFile(bytes), url, options);
    const checksum = `sha256:${await sha256(bytes)}`;
    assert.equal((await download(url, { ...options, to: await scratchFile(), checksum })).size, bytes.length);
  });
});
