import { setTimeout as sleep } from 'node:timers/promises';
import type { QHttp } from '../queue/qhttp.js';
import { backoffMs } from '../time/backoff.js';
import { MAX_ERROR_BODY_BYTES, QHttpError } from '../message/errors.js';
import { QHttpRequestHeader } from '../message/request-header.js';
import { isRedirect, type QHttpResponseHeader } from '../message/response-header.js';
import type { QHttpResult } from '../message/result.js';
import { asFailure, Exit, Failure } from './failure.js';
import type { RequestFlags } from './request-command.js';
import type { Io, Messages } from './io.js';
import { Output } from './output.js';
import { showRequestBar } from './request-bar.js';
import type { PlannedRequest } from './request-plan.js';

const MAX_DELAY_MS = 60_000;

export interface Outcome {
  id: number;
  failure: Failure | null;
}

/** Sends one request after another and writes out the answers, by curl's rules. */
export class RequestRunner {
  readonly #http: QHttp;
  readonly #flags: RequestFlags;
  readonly #io: Io;
  readonly #messages: Messages;
  readonly #signal: AbortSignal;
  readonly #retryLimit: number;
  /** To the client, a limit of 0 means to deliver the redirect; to curl it means to fail. */
  readonly #refusesRedirects: boolean;
  #retries = 0;

  /** `signal` ends the work, with a `Failure` for its reason. */
  constructor(http: QHttp, flags: RequestFlags, io: Io, messages: Messages, signal: AbortSignal) {
    this.#http = http;
    this.#flags = flags;
    this.#io = io;
    this.#messages = messages;
    this.#signal = signal;
    this.#retryLimit = flags.get('retry') ?? 0;
    this.#refusesRedirects = flags.has('location') && flags.get('max-redirs') === 0;
    http.on('retrying', () => this.#retries++);
  }

  async run(request: PlannedRequest): Promise<Outcome> {
    const signal = this.#signal;
    for (this.#retries = 0; ; this.#retries++) {
      const output = new Output(request.output, this.#io);
      const outcome = await this.#attempt(request, output);
      // The client's own retries end with its time limit. curl gives each attempt the whole of `-m`.
      const isRetried =
        outcome.failure?.exitCode === Exit.timeout &&
        this.#retries < this.#retryLimit &&
        output.canStartOver &&
        request.body?.canRepeat !== false;
      if (isRetried) await sleep(backoffMs(this.#retries + 1, MAX_DELAY_MS), null, { signal }).catch(() => {});
      if (signal.aborted) return { id: outcome.id, failure: asFailure(signal.reason) };
      if (!isRetried) return outcome;
    }
  }

  async #attempt(request: PlannedRequest, output: Output): Promise<Outcome> {
    const http = this.#http;
    const { method, url, headers, body } = request;
    const id = http.request(new QHttpRequestHeader(method, url.href), {
      data: body?.open(),
      to: output,
      headers,
      signal: this.#signal,
      // Whatever the method: whoever gives --retry with a POST asks for just that.
      retry: { limit: body?.canRepeat === false ? 0 : this.#retryLimit - this.#retries, methods: [method] },
    });

    let answer: QHttpResponseHeader | undefined;
    let failure: Failure | null = null;
    const onAnswer = (header: QHttpResponseHeader): void => {
      this.#include((answer = header), output);
      if (!this.#refusesRedirects || !isRedirect(header)) return;
      failure = new Failure(Exit.tooManyRedirects, `${url.host} redirects, and --max-redirs is 0`);
      http.cancel(id);
    };
    const onRedirect = (_url: unknown, header: QHttpResponseHeader): void => this.#include(header, output);
    const stopBar = this.#startBar(request, output);
    http.on('responseHeaderReceived', onAnswer).on('redirected', onRedirect);

    let last: Buffer | undefined;
    try {
      last = (await http.wait(id)).body;
    } catch (error) {
      const response = error instanceof QHttpError ? error.response : undefined;
      if (response && !answer) this.#include(response.header, output);
      failure ??= asFailure(error);
      // To the client, a 401 or 407 that it cannot answer is an error. To curl it is an answer like any other.
      if (response && failure.exitCode === Exit.httpStatus && !this.#flags.has('fail')) {
        last = response.body;
        failure = method === 'HEAD' ? null : checkLength(response);
      }
      // The client has one code for both devices.
      if (failure?.exitCode === Exit.cannotWrite && !output.errored)
        failure = new Failure(Exit.cannotRead, failure.message);
    }
    http.off('responseHeaderReceived', onAnswer).off('redirected', onRedirect);
    stopBar?.();

    await output.finish(last).catch((error: unknown) => (failure = asFailure(output.errored ?? error)));
    return { id, failure };
  }

  #include(header: QHttpResponseHeader, output: Output): void {
    if (this.#flags.has('include') || this.#flags.has('head')) output.write(header.toString(), 'latin1');
  }

  /** A body on stdout gets no bar: it would run into the body, or into what the next command of a pipe prints. */
  #startBar({ body, url, output: path }: PlannedRequest, output: Output): (() => void) | undefined {
    const flags = this.#flags;
    if (!this.#messages.canDraw || flags.has('silent') || flags.has('events')) return undefined;
    const isUpload = body?.canRepeat && (flags.has('upload-file') || flags.has('form'));
    return showRequestBar(this.#http, this.#messages, {
      send: isUpload ? `to ${url.host}` : undefined,
      read: output.isFile ? path : undefined,
    });
  }
}

/** An error holds what came of its answer's body, and only the start of a long one. */
function checkLength({ header, body, status }: QHttpResult): Failure | null {
  const length = header.hasKey('content-encoding') ? 0 : header.contentLength();
  if (length === 0 && body.length >= MAX_ERROR_BODY_BYTES) {
    return new Failure(Exit.cutShort, `only the first ${body.length} bytes of the ${status} answer were read`);
  }
  if (body.length >= length) return null;
  return new Failure(Exit.cutShort, `only ${body.length} of the ${length} bytes of the ${status} answer were read`);
}
