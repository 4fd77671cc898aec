// The tus resumable upload protocol 1.0.0, with its creation and termination extensions.
import { parseExactUrl } from '../../message/exact-url.js';
import type { QHttpResult } from '../../message/result.js';
import { type HeaderPairs, toUrl, withoutLogin } from '../options.js';
import { expiredStatuses } from '../retry.js';
import { Forgotten, forgottenAt, type Job, type Tries } from './job.js';
import type { TusWay } from './options.js';
import type { TransferRequest } from '../client.js';

const VERSION: HeaderPairs = [['Tus-Resumable', '1.0.0']];

/** Our offset is not the server's; or it still holds the upload's lock for a connection that we have lost. */
const OUT_OF_STEP_STATUSES = [409, 423];

export const termination = (url: string): TransferRequest => ({
  method: 'DELETE',
  url: toUrl('url', url),
  headers: VERSION,
});

/** Sends what the server lacks. Gives the last answer. */
export function sendByTus(job: Job, way: TusWay): Promise<QHttpResult> {
  const { sent } = job.item;
  const { size } = job.source;
  let furthest = 0;
  const attempt = async (tries: Tries): Promise<QHttpResult> => {
    const endpoint = await job.resolve(way.target);
    const isNew = sent.url === undefined;
    let response = isNew ? await create(job, endpoint, way) : await ask(job, { method: 'HEAD', headers: VERSION });
    let offset = isNew ? 0 : offsetOf(job, response, size);
    for (;;) {
      job.show(offset);
      if (offset > furthest) [furthest, tries.failures] = [offset, 0];
      if (offset === size) return response;
      const start = offset;
      const end = Math.min(size, start + way.chunkSize);
      response = await ask(job, {
        method: 'PATCH',
        headers: [...VERSION, ['Upload-Offset', String(start)], ['Content-Type', 'application/offset+octet-stream']],
        body: job.body(start, end),
        onSent: job.counter((done) => job.show(start + done)),
      });
      offset = offsetOf(job, response, end);
      if (offset <= start)
        throw job.run.error('InvalidResponseHeader', `the server kept none of the bytes from ${start} on`);
    }
  };
  return job.persist(attempt, (error) => [...OUT_OF_STEP_STATUSES, ...expiredStatuses(way.target, error)]);
}

async function create(job: Job, url: URL, { metadata }: TusWay): Promise<QHttpResult> {
  const headers: HeaderPairs = [...VERSION, ['Upload-Length', String(job.source.size)]];
  const pairs = Object.entries(metadata).map(([key, value]) =>
    `${key} ${Buffer.from(value).toString('base64')}`.trim(),
  );
  if (pairs.length > 0) headers.push(['Upload-Metadata', pairs.join(',')]);
  const response = await job.send({ method: 'POST', url, headers, keepsPostOn: [301, 302] });
  const giveUp = (what: string): never => {
    throw job.run.error('InvalidResponseHeader', what, { response, fault: { outlook: 'hopeless' } });
  };
  const given = response.header.value('location');
  const location = given === '' ? null : parseExactUrl(given, toUrl('url', response.url));
  if (!location || !/^https?:$/.test(location.protocol)) {
    return giveUp(`the server answered ${response.status} with no usable Location; is this a tus endpoint?`);
  }
  if (url.protocol === 'https:' && location.protocol === 'http:' && !job.run.settings.engine.allowInsecureRedirects) {
    giveUp(`the server wants the file sent to http://${location.host}; set allowInsecureRedirects to do that`);
  }
  job.item.sent.url = withoutLogin(location);
  await job.run.save();
  return response;
}

/** A request about the upload itself. */
function ask(job: Job, request: Omit<TransferRequest, 'url'>): Promise<QHttpResult> {
  // Only to HEAD may a server say 403 for an upload that it does not have.
  const gone = request.method === 'HEAD' ? [403, 404, 410] : [404, 410];
  return job.send({ ...request, url: toUrl('url', job.item.sent.url) }).catch(forgottenAt(...gone));
}

/** `most` is the highest offset that can be true. */
function offsetOf(job: Job, response: QHttpResult, most: number): number {
  const [offset, length] = ['upload-offset', 'upload-length'].map((name) => response.header.value(name));
  if (!/^\d+$/.test(offset))
    throw job.run.error('InvalidResponseHeader', 'the server gave no Upload-Offset', { response });
  if (Number(offset) <= most && (length === '' || Number(length) === job.source.size)) return Number(offset);
  throw new Forgotten(
    job.run.error('InvalidResponseHeader', 'the server has bytes that are not of this file', { response }),
  );
}
