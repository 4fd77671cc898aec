import { basename } from 'node:path';
import { loadPackage } from '../../utils/packages.js';
import type { Body } from '../../message/body.js';
import { QHttpError } from '../../message/errors.js';
import { IDEMPOTENT_METHODS } from '../../message/request.js';
import type { QHttpResult } from '../../message/result.js';
import { expiredStatuses } from '../retry.js';
import type { Job } from './job.js';
import type { PlainWay } from './options.js';

/** No byte of the request has left in these. */
const PHASES_BEFORE_SENDING = ['setup', 'lookup', 'connect', 'tunnel', 'tls'];

/** Sends the whole file in one request, bare or in a form. */
export function sendPlain(job: Job, { target, method, form }: PlainWay): Promise<QHttpResult> {
  const { item, source } = job;
  const [body, offset] = form ? formBody(job, form) : [job.body(0, source.size, 'application/octet-stream'), 0];
  const attempt = async (tally: { resends: number }): Promise<QHttpResult> => {
    job.show(0);
    const url = await job.resolve(target);
    if (!IDEMPOTENT_METHODS.includes(method)) {
      item.sent.mayHaveArrived = true;
      await job.run.save();
    }
    const onSent = job.counter((done) => job.show(Math.min(Math.max(0, done - offset), source.size)));
    let hasLeft = body.size === 0;
    try {
      // A 301 says that the form went to the wrong place; a 302 or 303 is how forms are acknowledged.
      const response = await job.sendWhole(
        { method, url, body, tally, onSent, keepsPostOn: [301] },
        () => (hasLeft = true),
      );
      delete item.sent.mayHaveArrived;
      return response;
    } catch (error) {
      const isUnsent = error instanceof QHttpError && PHASES_BEFORE_SENDING.includes(error.fault.phase);
      if (isUnsent && item.done === 0 && !job.signal.aborted) delete item.sent.mayHaveArrived;
      // The whole POST had left before the pause, and the server may act on it, so it must not go again unasked.
      const isStopped = job.signal.aborted && (job.signal.reason as QHttpError).code === 'Aborted';
      if (isStopped && hasLeft && item.sent.mayHaveArrived) item.needsConsent = true;
      throw error;
    }
  };
  return job.persist(attempt, (error) => expiredStatuses(target, error));
}

/** Gives the form, and how many of its bytes come before the file's. */
function formBody(job: Job, { field, fields }: NonNullable<PlainWay['form']>): [Body, number] {
  const { path, size } = job.source;
  const type = job.item.spec.headers.findLast(([name]) => name.toLowerCase() === 'content-type')?.[1] ?? '';
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) form.append(name, value);
  // An empty stand-in, since a Blob of a file cannot be held to the rate limit, and loses its size from 4 GiB on.
  form.append(field, new Blob([], { type }), basename(path));
  const encoder = new (loadPackage('form-data-encoder').FormDataEncoder)(form);
  const pieces = [...encoder.values()];
  const at = pieces.findIndex((piece) => !(piece instanceof Uint8Array));
  const [head, tail] = [pieces.slice(0, at), pieces.slice(at + 1)].map((side) => Buffer.concat(side as Uint8Array[]));
  async function* open(): AsyncGenerator<unknown> {
    yield head;
    yield* job.body(0, size).open();
    yield tail;
  }
  return [
    { size: head.length + size + tail.length, contentType: encoder.contentType, canSend: true, open },
    head.length,
  ];
}
