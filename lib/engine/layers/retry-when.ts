import type { Collected } from '../../message/body-buffer.js';
import { QHttpError } from '../../message/errors.js';
import { messageOf } from '../../message/redact.js';
import { failure, type Request } from '../../message/request.js';
import type { Response } from '../../transport/seam.js';
import { refusal } from '../refusal.js';
import type { RetryWhen } from '../retry-options.js';
import type { LayerCall } from './layer.js';
import { decodedStart } from './set-aside.js';

/** How much of an answer's body `when` is shown. */
const MAX_SHOWN_BYTES = 64 * 1024;

/** Asks `retry.when` about a failure, or about an answer, which it sees as the error that its status stands for. */
export async function consult(
  when: RetryWhen,
  outcome: Response | QHttpError,
  request: Request,
  call: LayerCall,
): Promise<boolean | undefined> {
  const error =
    outcome instanceof QHttpError ? outcome : refusal(outcome, await startOf(outcome, call), call.id, call.stopwatch);
  error.id = call.id;
  let trouble: QHttpError | null = null;
  try {
    const verdict: unknown = call.error ?? (await call.runHook(() => when(error)));
    if (!call.error) return verdict == null ? undefined : Boolean(verdict);
  } catch (thrown) {
    trouble = failure('UnknownError', request, `retry.when failed: ${messageOf(thrown)}`, { thrown });
  }
  if (!(outcome instanceof QHttpError)) outcome.body.cancel();
  throw trouble ?? call.error;
}

/** As much as can be decoded of the start of a body, which stays whole. */
async function startOf(response: Response, call: LayerCall): Promise<Collected> {
  const start = await response.body.peek(MAX_SHOWN_BYTES);
  return call.decodes ? decodedStart(response, start, MAX_SHOWN_BYTES) : start;
}
