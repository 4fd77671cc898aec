import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import type { Call } from '../engine/call.js';
import { Collector } from '../engine/collector.js';
import { QHttpError } from '../message/errors.js';
import { messageOf, safeUrl } from '../message/redact.js';
import { urlOf } from '../message/request.js';
import { type QHttpResult, toResult } from '../message/result.js';
import type { Response } from '../transport/seam.js';
import { ClientCall, type ClientSpec, type Owner } from './client-call.js';

/** One call whose outcome is a promise of its whole answer. Like `stream.pipeline`, it ends `to`, or destroys it. */
export class PromisedCall extends ClientCall {
  readonly result: Promise<QHttpResult>;
  #resolve!: (result: QHttpResult) => void;
  #reject!: (error: QHttpError) => void;
  #body: Collector | null = null;

  constructor(owner: Owner, spec: ClientSpec) {
    super(owner, spec);
    const answer = new Promise<QHttpResult>((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    const to = spec.extras?.to?.stream;
    // As with `stream.pipeline`, the process's own output stays open.
    this.result = !to || to === process.stdout || to === process.stderr ? answer : closing(to, spec.method, answer);
  }

  protected onData(chunk: Buffer): void {
    (this.#body ??= new Collector(this.owner.engine.settings.maxBufferSize)).add(chunk, this.call as Call);
  }

  protected onSuccess({ request, header }: Response): void {
    const body = this.#body?.take() ?? Buffer.alloc(0);
    this.#resolve(toResult(this.id, urlOf(request), header, body, (this.call as Call).stopwatch));
  }

  protected onFailure(error: QHttpError): void {
    this.#reject(error);
  }
}

async function closing(to: Writable, method: string, answer: Promise<QHttpResult>): Promise<QHttpResult> {
  try {
    const result = await answer;
    await end(to, method, result);
    return result;
  } catch (error) {
    to.on('error', () => {}).destroy(error as Error);
    throw error;
  }
}

async function end(to: Writable, method: string, { id, url }: QHttpResult): Promise<void> {
  try {
    await finished(to.end(), { readable: false });
  } catch (cause) {
    const message = `${method} ${safeUrl(url)}: cannot finish the \`to\` stream: ${messageOf(cause)}`;
    throw new QHttpError('DeviceError', message, { id, url, cause });
  }
}
