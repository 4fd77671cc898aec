import { checkCount, checkKeys, checkString, refuse } from '../../utils/check.js';
import { QHttpError } from '../../message/errors.js';
import { QHttpResponseHeader } from '../../message/response-header.js';
import { type QHttpResult, toResult } from '../../message/result.js';
import { Kind } from '../kind.js';
import { hasLogin, type ListSettings, toUrl, withoutLogin } from '../options.js';
import type { Run } from '../run.js';
import type { TransferSignals } from '../types.js';
import type { Emitter } from '../../utils/emitter.js';
import { untilAborted } from '../../utils/abort-watch.js';
import { Collections } from './collections.js';
import { interrupted, Item, type PartStep, type Sent } from './item.js';
import { Forgotten, Job, sendFor } from './job.js';
import { MAX_PARTS, sendInParts } from './multipart.js';
import { type ItemSpec, type Succeeded, toItemSpec } from './options.js';
import { sendPlain } from './plain.js';
import { checkNoSymlink, folderError, SourceFile } from './source-file.js';
import { LOCKED, sendByTus, termination } from './tus.js';
import type { UploadFileOptions, UploadResult } from './types.js';

/** How long it may take to tell a server that an upload is given up. */
const DISCARD_MS = 5000;
/** How often an upload that the server has forgotten starts anew. Each time sends the whole file again. */
const MOST_RESTARTS = 2;

/** `target` is `null` for a function, and `'s3'` for S3's four. */
type SavedRequest = UploadFileOptions & { file: string; target: string | null; inFolder?: true | undefined };

/** `kept` is the result of an upload that has arrived, while its item is not finished. */
type SavedProgress = Sent & { kept?: Record<string, unknown> };

function missingFunction(): never {
  throw new TypeError('its target was a function; add it again under its key');
}

const MISSING_FUNCTIONS = {
  create: missingFunction,
  signPart: missingFunction,
  complete: missingFunction,
  abort: missingFunction,
};

const bareAnswer = (url: string, status: number): QHttpResult =>
  toResult(0, url, new QHttpResponseHeader(status), Buffer.alloc(0));

/** What a list needs to know of uploads. */
export class UploadKind extends Kind<Item> {
  readonly #succeeded: Succeeded | undefined;
  readonly #collections = new Collections();

  constructor(settings: ListSettings, signals: Emitter<TransferSignals>, succeeded?: Succeeded) {
    super(settings, signals);
    this.#succeeded = succeeded;
  }

  async run(run: Run<Item>): Promise<UploadResult> {
    const { item, signal } = run;
    let source: SourceFile | undefined;
    try {
      if (item.needsConsent) throw interrupted(item);
      delete item.sent.mayHaveArrived;
      if (item.spec.isInFolder && item.home?.pathname.endsWith('/')) throw await folderError(item.spec.file);
      source = await SourceFile.open(item.spec.file);
      if (item.spec.isInFolder) await checkNoSymlink(item.spec.file, item.label?.split('/').length ?? 1);
      return await this.#upload(new Job(run, source));
    } catch (error) {
      // A locked upload may be in use, so a failed `upload()` must not have the server drop it.
      if (this.settings.isLone && error instanceof QHttpError && error.status === LOCKED) item.sent = {};
      if (signal.aborted) throw signal.reason;
      if (!(error instanceof QHttpError) || error.url !== '' || error.code !== 'DeviceError') throw error;
      throw run.error(error.code, error.message, { thrown: error.cause, fault: error.fault });
    } finally {
      await source?.close();
      // Only a `resume` after the failure was reported is consent. A stopped run reports nothing, so the next one must.
      item.needsConsent = item.sent.mayHaveArrived === true && item.state !== 'running';
      if (item.sent.mayHaveArrived && !item.needsConsent) item.isCommitting = true;
    }
  }

  sift(items: Item[]): Item[] {
    return items.filter(({ sent }) => sent.url !== undefined || sent.uploadId !== undefined);
  }

  async discard(item: Item): Promise<void> {
    const { way } = item.spec;
    const { url, uploadId } = item.sent;
    item.sent = {};
    const signal = AbortSignal.timeout(DISCARD_MS);
    try {
      if (way.protocol === 'tus' && url !== undefined) await sendFor(this.client, item, termination(url), signal);
      if (way.protocol !== 's3' || uploadId === undefined) return;
      await untilAborted(Promise.resolve(item.context.runInAsyncScope(() => way.target.abort({ uploadId }))), signal);
    } catch {
      // A server that cannot be told lets the upload expire by itself.
    }
  }

  continues(item: Item, former: Item): boolean {
    // Two functions cannot be compared, so the key alone says that they are the same target. Another `chunkSize`
    // or `partSize` does not make it another upload.
    const [now, before] = [item, former].map((each) => ({ ...this.request(each), chunkSize: 0, partSize: 0 }));
    return JSON.stringify(now) === JSON.stringify(before);
  }

  override isNewer({ addedVersion }: Item, former: Item): boolean {
    return addedVersion !== (former.addedVersion ?? former.sent.version ?? addedVersion);
  }

  inherit(item: Item, former: Item): void {
    item.sent = former.sent;
    item.earlierResult = former.result ?? former.earlierResult;
    item.needsConsent = former.sent.mayHaveArrived === true;
    this.board.setProgress(item, former.resumable ? former.done : 0, former.total);
  }

  hasSecrets({ spec: { way, headers } }: Item): boolean {
    if (way.protocol === 'plain' && way.succeeded) return true;
    return headers.length > 0 || !(way.target instanceof URL) || hasLogin(way.target);
  }

  request({ spec: { file, way, isInFolder } }: Item): SavedRequest {
    if (way.protocol === 's3') return { file, target: 's3', partSize: way.partSize };
    const target = way.target instanceof URL ? withoutLogin(way.target) : null;
    if (way.protocol === 'plain') return { file, target, method: way.method, ...way.form, inFolder: isInFolder };
    const chunkSize = way.chunkSize === Infinity ? undefined : way.chunkSize;
    return { file, target, protocol: 'tus', metadata: way.metadata, chunkSize };
  }

  progress({ sent, result, earlierResult }: Item): SavedProgress {
    return earlierResult && !result ? { ...sent, kept: this.saveResult(earlierResult) } : sent;
  }

  restore(
    { file, target, inFolder, ...options }: SavedRequest,
    { kept, ...sent }: SavedProgress,
    steps: PartStep[] = [],
  ): Item {
    const spec = toItemSpec(file, target === 's3' ? MISSING_FUNCTIONS : (target ?? missingFunction), options);
    const item = new Item(inFolder ? { ...spec, isInFolder: true } : spec);
    item.sent = checkSent(sent);
    for (const { part, etag } of steps) {
      if (checkCount('part', part, 1) > MAX_PARTS) refuse('part', `${MAX_PARTS} at most`, part);
      if (sent.etags) sent.etags[part - 1] = checkString('etag', etag);
    }
    if (kept) item.earlierResult = this.restoreResult(kept);
    if (sent.mayHaveArrived) item.error = interrupted(item);
    return item;
  }

  saveResult({ file, url, size, response }: UploadResult): Record<string, unknown> {
    return { file, url, size, status: response.status };
  }

  restoreResult({ file, url, size, status }: Record<string, unknown>): UploadResult {
    const response = bareAnswer(checkString('url', url), checkCount('status', status));
    return { file: checkString('file', file), url: response.url, size: checkCount('size', size), response };
  }

  async #upload(job: Job): Promise<UploadResult> {
    const { item, source } = job;
    const { earlierResult } = item;
    if (earlierResult && item.sent.version === source.version) return earlierResult;
    item.earlierResult = null;
    // Even with `retry: 0` it starts anew once, since a server may well forget an upload during a pause.
    for (let restarts = Math.min(Math.max(1, this.settings.retry.limit), MOST_RESTARTS); ; restarts--) {
      if (item.sent.version !== source.version) {
        await this.discard(item);
        item.sent = { version: source.version };
        job.show(0);
      }
      try {
        const response = await this.#send(job, item.spec.way);
        const url = item.sent.url ?? response?.url ?? '';
        // Nothing is left on the server to go on from, or to discard.
        item.sent = { version: source.version };
        const result = { file: source.path, url, size: source.size, response: response ?? bareAnswer(url, 200) };
        // The list drops what a stopped run gives, and the next run must not send the file again.
        return (item.earlierResult = result);
      } catch (error) {
        if (!(error instanceof Forgotten)) throw error;
        if (restarts > 0) item.obeyLateStop();
        // A 404 may come from a wrong route as well, and S3 keeps the parts, at a price, until it is told.
        if (item.spec.way.protocol === 's3') await this.discard(item);
        item.sent = {};
        if (restarts === 0) throw error.cause;
      }
    }
  }

  #send(job: Job, way: ItemSpec['way']): Promise<QHttpResult | null> {
    if (way.protocol === 'tus') return sendByTus(job, way);
    if (way.protocol === 's3') return sendInParts(job, way);
    const collections = job.item.spec.isInFolder && this.#collections;
    return sendPlain(job, { ...way, succeeded: way.succeeded ?? this.#succeeded }, collections);
  }
}

function checkSent(sent: Sent): Sent {
  checkKeys('progress', sent, [
    'version',
    'mayHaveArrived',
    'url',
    'isEndRefused',
    'uploadId',
    'partSize',
    'etags',
    'isCompleting',
  ]);
  if (sent.url !== undefined) toUrl('url', sent.url);
  if (sent.uploadId === undefined) return sent;
  checkString('uploadId', sent.uploadId);
  checkCount('partSize', sent.partSize, 1);
  if (!Array.isArray(sent.etags)) refuse('etags', 'an array', sent.etags);
  for (const etag of sent.etags) checkString('Each of etags', etag ?? '');
  return sent;
}
