import { backoffMs, RETRY_STATUSES, type RetryPolicy } from '../../engine/judge.js';
import { safeUrl } from '../../message/redact.js';
import { isRedirect, type QHttpResponseHeader } from '../../message/response-header.js';
import { Exit, Failure } from '../failure.js';
import type { RequestFlags } from './flags.js';
import type { PlannedRequest } from './plan.js';

const MAX_DELAY_MS = 60_000;

/** What is to become of an answer, as far as its header tells. */
export interface Verdict {
  wantsBody: boolean;
  failure?: Failure | undefined;
  /** What `-w` reports in place of the server's status. */
  status?: number | undefined;
}

/** curl's rules for the final answer. `offset` is where `-C` has asked it to start. */
export function verdictOn(
  header: QHttpResponseHeader,
  request: PlannedRequest,
  offset: number,
  flags: RequestFlags,
): Verdict {
  const status = header.statusCode();
  const length = header.hasContentLength() ? header.contentLength() : null;
  const failed = (exitCode: number, what: string, advice?: string): Verdict => ({
    wantsBody: false,
    failure: failureOf(request, exitCode, what, advice),
  });
  const isResumed = offset > 0 && request.method !== 'HEAD';

  // Content-Range's first number is where a 206 starts, or the size that a 416 gives.
  const [rangeByte] = Array.from(/\d+/.exec(header.value('content-range')) ?? [], Number);
  const isWhole = status === 416 ? (rangeByte ?? offset) === offset : status === 200 && length === offset;
  if (isResumed && isWhole) return { wantsBody: false };
  if (status >= 400 && (flags.has('fail') || flags.has('fail-with-body'))) {
    // An error page must not be added to half a file.
    const wantsBody = flags.has('fail-with-body') && !isResumed;
    return { ...failed(Exit.httpStatus, `the server refused the request (status ${status})`), wantsBody };
  }
  // To the client, a limit of 0 means to deliver the redirect; to curl it means to fail.
  if (isRedirect(header) && followsRedirects(flags))
    return failed(Exit.tooManyRedirects, 'the server redirects, and --max-redirs is 0');
  if (status === 304) return { wantsBody: false };
  if (isResumed && (status !== 206 || rangeByte !== offset)) {
    const what = `the answer (status ${status}) does not go on from byte ${offset}`;
    return failed(Exit.cannotResume, what, 'Leave out -C to start anew.');
  }
  if (status === 200 && request.condition?.isMetBy(header) === false) return { wantsBody: false, status: 304 };
  const failure = checkSize(length ?? 0, request, flags);
  return { wantsBody: !failure, failure };
}

export const followsRedirects = (flags: RequestFlags): boolean =>
  flags.has('location') || flags.has('location-trusted');

export function checkSize(bytes: number, request: PlannedRequest, flags: RequestFlags): Failure | undefined {
  const limit = flags.get('max-filesize');
  if (!limit || bytes <= limit) return undefined;
  return failureOf(request, Exit.tooLarge, `the body has more than the ${limit} bytes that --max-filesize allows`);
}

export function failureOf({ method, url }: PlannedRequest, exitCode: number, what: string, advice?: string): Failure {
  return new Failure(exitCode, `${method} ${safeUrl(url.href)}: ${what}`, advice);
}

/**
 * curl's policy, for a request that was first sent `elapsedMs` ago. It holds for any method: whoever gives --retry with a
 * POST asks for just that. The command applies it itself, since the client's `retry` counts its waits toward the time
 * limit and ends with the header, where curl gives each attempt the whole of `-m`, and may retry after any failure.
 */
export function curlRetryPolicy(flags: RequestFlags, elapsedMs: number): RetryPolicy {
  const maxMs = flags.get('retry-max-time');
  const leftMs = maxMs ? maxMs - elapsedMs : MAX_DELAY_MS;
  const ownMs = flags.get('retry-delay');
  return {
    limit: leftMs < 0 ? 0 : (flags.get('retry') ?? 0),
    statusCodes: RETRY_STATUSES,
    maxDelayMs: leftMs,
    delayMs: (attempt, askedMs) =>
      ownMs ? Math.max(ownMs, askedMs ?? 0) : (askedMs ?? backoffMs(attempt, MAX_DELAY_MS)),
  };
}
