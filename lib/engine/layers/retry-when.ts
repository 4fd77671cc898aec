import { QHttpError } from '../../message/errors.js';
import { messageOf } from '../../message/redact.js';
import { failure, type Request } from '../../message/request.js';
import { BodyBuffer } from '../../message/body-buffer.js';
import type { Response } from '../../transport/seam.js';
import { refusal } from '../refusal.js';
import type { RetryWhen } from '../retry-options.js';
import { decodeBodies } from './decode.js';
import type { LayerCall } from './layer.js';

/** How much of an answer's body `when` is shown. */
const MAX_SHOWN_BYTES = 64 * 1024;

interface Advice {
  readonly verdict: boolean | undefined;
  /** In place of the one that was given: an answer still has its whole body. */
  readonly outcome: Response | QHttpError;
}

/** Asks `retry.when` about a failure, or about an answer, which it sees as the error that its status stands for. */
export async function consult(
  when: RetryWhen,
  given: Response | QHttpError,
  request: Request,
  call: LayerCall,
  decodes: boolean,
): Promise<Advice> {
  let outcome = given;
  let error: QHttpError;
  if (given instanceof QHttpError) {
    error = given;
    error.id = call.id;
  } else {
    const [start, body] = await peek(given.body);
    outcome = { ...given, body };
    error = refusal(given, decodes ? await decode(start, given, call) : start, call.id, call.stopwatch);
  }
  let verdict: unknown;
  let trouble = call.error;
  try {
    if (!trouble) verdict = await when(error);
  } catch (cause) {
    trouble = failure('UnknownError', request, `retry.when failed: ${messageOf(cause)}`, { cause });
  }
  trouble ??= call.error;
  if (!trouble) return { outcome, verdict: verdict == null ? undefined : Boolean(verdict) };
  if (!(outcome instanceof QHttpError)) outcome.body.cancel();
  throw trouble;
}

/** Gives the start of `body`, and a body that still has all of it. */
function peek(body: BodyBuffer): Promise<[Buffer, BodyBuffer]> {
  return new Promise((resolve) => {
    const whole = new BodyBuffer(body, body.total);
    let chunks: Buffer[] | null = [];
    let size = 0;
    const show = (): void => {
      if (chunks) resolve([Buffer.concat(chunks, Math.min(size, MAX_SHOWN_BYTES)), whole]);
      chunks = null;
    };
    const onData = (chunk: Buffer): void => {
      const hasRoom = whole.push(chunk);
      if (chunks?.push(chunk) && (size += chunk.length) >= MAX_SHOWN_BYTES) show();
      if (!chunks && !hasRoom) body.pause();
    };
    const onEnd = (error?: QHttpError): void => {
      whole.end(error);
      show();
    };
    body.read({ onData, onEnd, onError: onEnd });
  });
}

/** As much as can be decoded of `start`. */
async function decode(start: Buffer, response: Response, call: LayerCall): Promise<Buffer> {
  const body = new BodyBuffer({ resume() {}, cancel() {} }, start.length);
  if (start.length > 0) body.push(start);
  body.end();
  const replay = decodeBodies.wrap(() => Promise.resolve({ ...response, body }));
  return replay(response.request, call).then(
    (decoded) => decoded.body.collect(MAX_SHOWN_BYTES),
    () => start,
  );
}
