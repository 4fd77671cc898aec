import { setTimeout as delay } from 'node:timers/promises';
import { AwsClient } from 'aws4fetch';
import { startPeer } from './peer-process.mjs';

const KEYS = { accessKeyId: 'test-id', secretAccessKey: 'test-secret' };
const REGION = 'us-east-1';
const BUCKET = 'bucket';
const READY_MS = 30_000;

/**
 * Runs MinIO (conda-forge's `minio-server`) on loopback, with one empty bucket. Gives what `startPeer` gives, and
 * `{ url, bucket, bucketUrl, region, accessKeyId, secretAccessKey }`.
 */
export async function startMinio() {
  const peer = await startPeer('minio', ({ folder, port }) => ({
    args: ['server', 'data', '--address', `127.0.0.1:${port}`, '--certs-dir', 'certs', '--quiet'],
    // The whole environment, so that no MINIO_ variable of the developer's switches a call to the outside back on.
    env: {
      HOME: folder,
      MINIO_ROOT_USER: KEYS.accessKeyId,
      MINIO_ROOT_PASSWORD: KEYS.secretAccessKey,
      MINIO_UPDATE: 'off',
      MINIO_BROWSER: 'off',
      MINIO_CALLHOME_ENABLE: 'off',
    },
  }));
  const url = `http://127.0.0.1:${peer.port}`;
  const bucketUrl = `${url}/${BUCKET}`;
  try {
    await makeBucket(bucketUrl);
  } catch (error) {
    await peer.stop();
    throw error;
  }
  return { ...peer, ...KEYS, url, bucket: BUCKET, bucketUrl, region: REGION };
}

/** The same for the enclosing `describe`. The object is filled once the tests run. */
export function useMinio() {
  const minio = {} as Awaited<ReturnType<typeof startMinio>>;
  before(async () => Object.assign(minio, await startMinio()));
  after(() => minio.stop?.());
  return minio;
}

/** MinIO listens before it is ready, and answers 503 meanwhile. */
async function makeBucket(bucketUrl: string) {
  const aws = new AwsClient({ ...KEYS, service: 's3', region: REGION, retries: 0 });
  for (const deadline = Date.now() + READY_MS; ; await delay(50)) {
    const response = await aws.fetch(bucketUrl, { method: 'PUT' });
    const text = await response.text();
    if (response.ok) return;
    if (response.status !== 503 || Date.now() > deadline) throw new Error(`MinIO made no bucket: ${text}`);
  }
}
