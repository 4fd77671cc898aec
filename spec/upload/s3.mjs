import { AwsClient } from 'aws4fetch';

export const S3_KEYS = { accessKeyId: 'test-id', secretAccessKey: 'test-secret' };

const aws = new AwsClient({ ...S3_KEYS, service: 's3', region: 'us-east-1', retries: 0 });

/** A signed call, as an app's own backend would make it. */
export async function callS3(url, init) {
  const response = await aws.fetch(url, init);
  if (response.ok) return response;
  throw Object.assign(new Error(await response.text()), { status: response.status });
}

/** The four functions for the object at `url`. Its parts are presigned for `partUrl`. */
export const s3Target = (url, partUrl = url) => ({
  async create() {
    const answer = await (await callS3(`${url}?uploads`, { method: 'POST' })).text();
    return /<UploadId>(.+?)</.exec(answer)[1];
  },
  async signPart({ uploadId, partNumber }) {
    const query = new URLSearchParams({ partNumber, uploadId });
    return (await aws.sign(`${partUrl}?${query}`, { method: 'PUT', aws: { signQuery: true } })).url;
  },
  complete({ uploadId, parts }) {
    const list = parts.map(
      ({ partNumber, etag }) => `<Part><PartNumber>${partNumber}</PartNumber><ETag>${etag}</ETag></Part>`,
    );
    const body = `<CompleteMultipartUpload>${list.join('')}</CompleteMultipartUpload>`;
    return callS3(`${url}?uploadId=${uploadId}`, { method: 'POST', body });
  },
  abort: ({ uploadId }) => callS3(`${url}?uploadId=${uploadId}`, { method: 'DELETE' }),
});
