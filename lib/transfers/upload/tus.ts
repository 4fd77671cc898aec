// The tus resumable upload protocol 1.0.0, with its creation and termination extensions.
import { backoffMs } from '../../engine/judge.js';
import { QHttpError } from '../../message/errors.js';
import { parseExactUrl } from '../../message/exact-url.js';
import type { QHttpResult } from '../../message/result.js';
import { type HeaderPairs, toUrl, withoutLogin } from '../options.js';
import { expiredStatuses } from '../retry.js';
import { Delivery } from './delivery.js';
import { Forgotten, forgottenAt, type Job, type Tries } from './job.js';
import type { TusWay } from './options.js';
import type { TransferRequest } from '../client.js';

const VERSION: HeaderPairs = [['Tus-Resumable', '1.0.0']];

/** Our offset is not the server's. */
const CONFLICT = 409;
const TOO_LARGE = 413;
/** The server still holds the upload's lock, for a connection that we have lost and it has not yet given up. */
export const LOCKED = 423;
/** With the back-off, about 80 s for the server to give up the connection that we lost. */
const LOCK_POLLS = 30;
const LONGEST_POLL_MS = 4000;
/** A request is halved after each 413, down to this. A server that refuses so little is refusing the file. */
const MIN_CHUNK_BYTES = 16 * 1024;
/** The ways in which servers refuse any PATCH of an upload that has all its bytes. */
const CLOSED_STATUSES = [400, 403, 404, 405, CONFLICT, 410];
/** These turn a request away before the server's finishing step, and so say nothing of that. */
const UNTAKEN_STATUSES = [401, 408, CONFLICT, TOO_LARGE, LOCKED, 429];

export const termination = (url: string): TransferRequest => ({
  method: 'DELETE',
  url: toUrl('url', url),
  headers: VERSION,
});

/** Sends what the server lacks. Gives the last answer. */
export function sendByTus(job: Job, way: TusWay): Promise<QHttpResult> {
  const upload = new TusUpload(job, way);
  const statusesFor = (error: QHttpError): number[] => [CONFLICT, ...expiredStatuses(way.target, error)];
  return job.persist((tries) => upload.attempt(tries), statusesFor);
}

class TusUpload {
  readonly #job: Job;
  readonly #way: TusWay;
  #chunkBytes: number;
  #furthest = 0;
  /** The answer that `sent.isEndRefused` stands for, if this run got it. */
  #refusedEnd: QHttpError | undefined;

  constructor(job: Job, way: TusWay) {
    this.#job = job;
    this.#way = way;
    this.#chunkBytes = way.chunkSize;
  }

  /** Neither a wait for the lock nor a request that must be smaller spends a retry. */
  async attempt(tries: Tries): Promise<QHttpResult> {
    const { run, signal } = this.#job;
    const { limit, maxDelayMs } = run.settings.retry;
    for (let polls = 0; ;) {
      const chunkBytes = this.#chunkBytes;
      try {
        return await this.#sendRest(tries);
      } catch (error) {
        if (this.#chunkBytes < chunkBytes) continue;
        if (statusOf(error) !== LOCKED || limit === 0 || polls++ === LOCK_POLLS) throw error;
        const delayMs = backoffMs(polls, Math.min(LONGEST_POLL_MS, maxDelayMs));
        await run.backOff(polls, delayMs, error as QHttpError, signal);
      }
    }
  }

  async #sendRest(tries: Tries): Promise<QHttpResult> {
    const job = this.#job;
    const { size } = job.source;
    const endpoint = await job.resolve(this.#way.target);
    const head = await askOffset(job);
    let offset = head && offsetOf(job, head, size);
    if (head && offset === size) return this.#confirmEnd(head);
    if (offset === null) {
      const response = await create(job, endpoint, this.#way);
      if (size === 0) return response;
      offset = 0;
    }
    for (;;) {
      job.show(offset);
      if (offset > this.#furthest) [this.#furthest, tries.failures] = [offset, 0];
      const start: number = offset;
      const end = Math.min(size, start + this.#chunkBytes);
      const response = await patch(job, start, end).catch((error: unknown) => this.#onPatchFailure(error, start, end));
      offset = offsetOf(job, response, end);
      if (offset === size) return response;
      if (offset <= start)
        throw job.run.error('InvalidResponseHeader', `the server kept none of the bytes from ${start} on`);
    }
  }

  #onPatchFailure(error: unknown, start: number, end: number): never {
    const { run, source, item } = this.#job;
    const status = statusOf(error);
    if (end === source.size) {
      // These bytes have gone anew, so an earlier answer to them no longer counts.
      delete item.sent.isEndRefused;
      this.#noteEnd(error);
    }
    if (status !== TOO_LARGE) return forgottenAt(404, 410)(error);
    if (end - start > MIN_CHUNK_BYTES) {
      // The next lower power of two, as limits mostly are.
      this.#chunkBytes = 2 ** (Math.ceil(Math.log2(end - start)) - 1);
      throw error;
    }
    const what = `the server finds even a request of ${end - start} bytes too large (status ${status})`;
    const remedy = 'lower chunkSize, or raise its limit';
    throw run.error('HttpStatus', what, { response: (error as QHttpError).response, remedy });
  }

  /** Records `error` if it may be from the server's finishing step, for later runs too. */
  #noteEnd(error: unknown): void {
    const status = statusOf(error);
    if (status === 0 || UNTAKEN_STATUSES.includes(status)) return;
    this.#refusedEnd = error as QHttpError;
    this.#job.item.sent.isEndRefused = true;
    void this.#job.run.save();
  }

  /**
   * That the server has every byte does not say that its finishing step has worked. Only the answer to the last PATCH
   * does, so an empty one asks for that again. Where the server takes no such request and has reported no error, its
   * `head` with the full offset is all that the protocol offers, and stands for success.
   */
  async #confirmEnd(head: QHttpResult): Promise<QHttpResult> {
    const job = this.#job;
    const { size } = job.source;
    job.show(size);
    try {
      const response = await patch(job, size, size);
      if (offsetOf(job, response, size) === size) return response;
      throw job.run.error('InvalidResponseHeader', 'the server has taken back bytes that it had', { response });
    } catch (error) {
      if (!CLOSED_STATUSES.includes(statusOf(error))) {
        this.#noteEnd(error);
        throw error;
      }
      if (!job.item.sent.isEndRefused) return head;
      // This upload has failed for good. Without a version, the next run removes it and starts anew.
      delete job.item.sent.version;
      throw this.#refusedEnd ?? error;
    }
  }
}

const statusOf = (error: unknown): number =>
  error instanceof QHttpError && error.code === 'HttpStatus' ? (error.status ?? 0) : 0;

async function send(job: Job, request: TransferRequest, isLast = false): Promise<QHttpResult> {
  const delivery = new Delivery(job, request);
  const response = await delivery.send(isLast);
  delivery.checkAnswer(response);
  return response;
}

async function create(job: Job, url: URL, { metadata }: TusWay): Promise<QHttpResult> {
  const headers: HeaderPairs = [...VERSION, ['Upload-Length', String(job.source.size)]];
  const pairs = Object.entries(metadata).map(([key, value]) =>
    `${key} ${Buffer.from(value).toString('base64')}`.trim(),
  );
  if (pairs.length > 0) headers.push(['Upload-Metadata', pairs.join(',')]);
  const response = await send(job, { method: 'POST', url, headers, keepsPostOn: [301, 302] }, job.source.size === 0);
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

/** Gives the answer with the offset, or `null` if an upload is to be created. */
async function askOffset(job: Job): Promise<QHttpResult | null> {
  const { url } = job.item.sent;
  if (url === undefined) return null;
  try {
    return await send(job, { method: 'HEAD', url: toUrl('url', url), headers: VERSION });
  } catch (error) {
    // A server may say 403 for an upload that it does not have, but so does one whose session has run out. The URL is
    // therefore kept until a new upload has been created.
    return statusOf(error) === 403 ? null : forgottenAt(404, 410)(error);
  }
}

function patch(job: Job, start: number, end: number): Promise<QHttpResult> {
  const request: TransferRequest = {
    method: 'PATCH',
    url: toUrl('url', job.item.sent.url),
    headers: [...VERSION, ['Upload-Offset', String(start)], ['Content-Type', 'application/offset+octet-stream']],
    body: job.body(start, end),
    onSent: job.counter((done) => job.show(start + done)),
  };
  return send(job, request, end === job.source.size);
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
