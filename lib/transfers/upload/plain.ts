import { basename } from 'node:path';
import { loadPackage } from '../../utils/packages.js';
import type { Body } from '../../message/body.js';
import { QHttpError } from '../../message/errors.js';
import { mediaTypeOf } from '../../message/file-types.js';
import { safeUrl } from '../../message/redact.js';
import { IDEMPOTENT_METHODS } from '../../message/request.js';
import type { QHttpResult } from '../../message/result.js';
import { failedToConnect } from '../errors.js';
import { expiredStatuses } from '../retry.js';
import type { Collections } from './collections.js';
import { Delivery } from './delivery.js';
import { GRACE_MS, type Job, type Tries } from './job.js';
import type { Endpoint, PlainWay, Succeeded } from './options.js';
import { LOCKED } from './tus.js';

/** A gateway has lost the server, which may have acted all the same. */
const GATEWAY_STATUSES = [502, 504];

/** Sends the whole file in one request, bare or in a form. With `collections`, those that it lacks are made. */
export async function sendPlain(
  job: Job,
  { target, method, form, succeeded }: PlainWay,
  collections?: Collections,
): Promise<QHttpResult> {
  const { item, source, signal } = job;
  // A PUT gets no type unasked, since a presigned URL may cover that field, and then demands that it be absent.
  const type = method === 'PUT' ? undefined : 'application/octet-stream';
  const [body, offset] = form ? formBody(job, form) : [job.body(0, source.size, type), 0];
  let last: Delivery | undefined;
  const deliver = async (url: URL, tally: Tries): Promise<[Delivery, QHttpResult]> => {
    const onSent = job.counter((done) => job.show(Math.min(Math.max(0, done - offset), source.size)));
    // A 301 says that the form went to the wrong place; a 302 or 303 is how forms are acknowledged.
    const delivery = (last = new Delivery(job, { method, url, body, tally, onSent, keepsPostOn: [301] }));
    if (!IDEMPOTENT_METHODS.includes(method)) {
      item.sent.mayHaveArrived = true;
      await job.run.save();
    }
    try {
      return [delivery, await delivery.send(true)];
    } catch (error) {
      const mayGoAgain = signal.aborted ? !delivery.hasLeft : isUntaken(error, delivery, target);
      if (mayGoAgain) delete item.sent.mayHaveArrived;
      throw error;
    }
  };
  const attempt = async (tally: Tries): Promise<[Delivery, QHttpResult]> => {
    job.show(0);
    const url = await job.resolve(target);
    return collections ? collections.around(job, url, () => deliver(url, tally)) : deliver(url, tally);
  };
  try {
    // A WebDAV server may still have the file locked for a PUT that was cut short.
    const statusesFor = (error: QHttpError): readonly number[] =>
      collections ? [LOCKED] : expiredStatuses(target, error);
    const [delivery, response] = await job.persist(attempt, statusesFor);
    if (!succeeded) delivery.checkAnswer(response);
    delivery.checkWhole(response);
    if (succeeded) await askSucceeded(job, succeeded, response);
    return response;
  } catch (error) {
    // The failure of a stopped run is never reported, so the doubt must stay to keep a POST from going again unasked.
    if (item.sent.mayHaveArrived && !signal.aborted && last && isRefused(error, last)) {
      delete item.sent.mayHaveArrived;
      item.isCommitting = true;
    }
    throw error;
  }
}

/** Whether the request found no server, or was turned away for its signature. */
function isUntaken(error: unknown, { hasBecomeGet, hasLeft }: Delivery, target: Endpoint): boolean {
  if (!(error instanceof QHttpError) || hasBecomeGet) return false;
  // The user's own code counts as setup, also where it throws after the answer, as a middleware or a cookie jar may.
  if (error.fault.phase === 'setup') return !hasLeft;
  return failedToConnect(error) || expiredStatuses(target, error).includes(error.status ?? 0);
}

/** Whether `error` is an answer which shows that the server has not taken the file. */
function isRefused(error: unknown, { hasBecomeGet }: Delivery): boolean {
  if (!(error instanceof QHttpError) || !error.response || error.cause !== undefined) return false;
  const { status } = error.response;
  if (status < 300) return error.code === 'UnexpectedContent' || error.code === 'HttpStatus';
  // What fails after a form's acknowledgement says nothing of the form, unless it asks for a login.
  return hasBecomeGet ? status === 401 || status === 403 : !GATEWAY_STATUSES.includes(status);
}

async function askSucceeded(job: Job, succeeded: Succeeded, response: QHttpResult): Promise<void> {
  const ask = (signal: AbortSignal): Promise<boolean> => job.run.ask('succeeded', () => succeeded(response), signal);
  if (await job.outlastStop(() => GRACE_MS, ask)) return;
  const what = `succeeded() turned down the answer from ${safeUrl(response.url)}`;
  throw job.run.error('UnexpectedContent', what, { response });
}

/** Gives the form, and how many of its bytes come before the file's. */
function formBody(job: Job, { field, fields }: NonNullable<PlainWay['form']>): [Body, number] {
  const { path, size } = job.source;
  const given = job.item.spec.headers.findLast(([name]) => name.toLowerCase() === 'content-type')?.[1];
  const type = given ?? mediaTypeOf(path) ?? '';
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
