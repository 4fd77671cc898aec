// S3's multipart upload. Its calls that need a key are made by the user's functions.
import { setMaxListeners } from 'node:events';
import type { QHttpResult } from '../../message/result.js';
import { startsAsHtml } from '../html.js';
import { aFewAtOnce } from '../loops.js';
import { complete, pageFrom } from './completion.js';
import { Delivery } from './delivery.js';
import type { PartStep } from './item.js';
import { forgottenAt, Job } from './job.js';
import { MAX_PART_BYTES, type S3Way } from './options.js';

export const MAX_PARTS = 10_000;

/** A signature has run out; or S3's RequestTimeout or ExpiredToken, which it gives as 400. */
const PASSING_STATUSES = [400, 403];

/** Sends the parts that the server lacks, and completes the upload. Gives the last part's answer, if it sent any. */
export async function sendInParts(job: Job, way: S3Way): Promise<QHttpResult | null> {
  const { item, source } = job;
  if (item.sent.uploadId === undefined) await create(job, way);
  const { uploadId, partSize, etags } = item.sent as Required<typeof item.sent>;
  const count = Math.max(1, Math.ceil(source.size / partSize));
  const sizeOf = (index: number): number => Math.min(partSize, source.size - index * partSize);
  const indexes = Array.from({ length: count }, (_, index) => index);
  const missing = indexes.filter((index) => !etags[index]);
  let done = missing.reduce((bytes, index) => bytes - sizeOf(index), source.size);
  job.show(done);

  // One part's failure stops the others, and the run ends only when all have.
  const controller = new AbortController();
  const partJob = new Job(job.run, source, AbortSignal.any([job.signal, controller.signal]));
  setMaxListeners(0, partJob.signal);
  let last: QHttpResult | null = null;
  const send = async (index: number): Promise<void> => {
    let shown = 0;
    const show = (bytes: number): void => {
      job.show((done += bytes - shown));
      shown = bytes;
    };
    const response = await sendPart(partJob, way, index + 1, index * partSize, sizeOf(index), show);
    const step: PartStep = { part: index + 1, etag: (etags[index] = response.header.value('etag')) };
    // The first is saved with the whole item, which has learnt the object's URL from it.
    void job.run.save(last ? step : undefined);
    last = response;
  };
  const stopAll = (error: unknown): never => {
    controller.abort(error);
    throw error;
  };
  await aFewAtOnce(missing, (index) => send(index).catch(stopAll), job.run.settings.segments);

  const parts = indexes.map((index) => ({ partNumber: index + 1, etag: etags[index] as string }));
  await job.persist(() => complete(job, () => way.target.complete({ uploadId, parts })));
  return last;
}

async function create(job: Job, { target, partSize: wanted }: S3Way): Promise<void> {
  const { path: file, size } = job.source;
  const partSize = Math.max(wanted, Math.ceil(size / MAX_PARTS));
  if (partSize > MAX_PART_BYTES) throw job.run.error('TooLarge', `${file} is over S3's limit of 10,000 parts of 5 GiB`);
  const begin = async (): Promise<unknown> => {
    const uploadId = await target.create({ file, size });
    // The run was stopped meanwhile and will never learn this id, and S3 keeps an upload until it is aborted.
    if (job.signal.aborted) await target.abort({ uploadId });
    return uploadId;
  };
  const uploadId = await job.persist(() => job.run.ask('create', begin));
  if (typeof uploadId !== 'string' || uploadId === '') {
    throw job.run.error('UnknownError', "create must give the upload's id, as a string");
  }
  if (startsAsHtml(uploadId)) throw pageFrom(job, 'create');
  Object.assign(job.item.sent, { uploadId, partSize, etags: [] });
  await job.run.save();
}

function sendPart(
  job: Job,
  { target }: S3Way,
  partNumber: number,
  start: number,
  size: number,
  show: (bytes: number) => void,
): Promise<QHttpResult> {
  const { sent } = job.item;
  const uploadId = sent.uploadId as string;
  return job.persist(
    async (tally) => {
      show(0);
      const url = await job.askForUrl('signPart', () => target.signPart({ uploadId, partNumber }));
      sent.url = url.origin + url.pathname;
      const request = { method: 'PUT', url, body: job.body(start, start + size), tally, onSent: job.counter(show) };
      const delivery = new Delivery(job, request);
      const response = await delivery.send(false).catch(forgottenAt(404));
      delivery.checkAnswer(response);
      delivery.checkWhole(response);
      if (response.header.value('etag') !== '') return response;
      const fault = { outlook: 'hopeless' } as const;
      throw job.run.error('InvalidResponseHeader', `the server gave part ${partNumber} no ETag`, { response, fault });
    },
    () => PASSING_STATUSES,
  );
}
