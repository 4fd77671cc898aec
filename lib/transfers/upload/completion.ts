// The last step of S3's multipart upload, which the user's `complete` makes with whatever library it likes.
import type { QHttpError } from '../../message/errors.js';
import { startsAsHtml } from '../html.js';
import { interrupted } from './item.js';
import { Forgotten, type Job } from './job.js';
import { s3ErrorCode } from './s3-error.js';

/** S3 asks for another try after these. */
const PASSING_CODES = ['InternalError', 'ServiceUnavailable', 'SlowDown', 'RequestTimeout', 'OperationAborted'];
/** The parts that we have noted are not there, so that only a new upload can help. */
const FORGOTTEN_CODES: unknown[] = ['NoSuchUpload', 'InvalidPart'];
/** S3 sends its status and this at once, and the outcome only when the object is made. */
const NO_OUTCOME = /^\s*<\?xml[^>]*>\s*$/;

/** As much of an answer as `complete` has given or thrown. */
interface Reply {
  status?: number | undefined;
  code?: unknown;
  text: string;
}

/** One try. It fails unless the object exists. */
export async function complete(job: Job, action: () => unknown): Promise<void> {
  const { item, run, source } = job;
  const wasInDoubt = item.sent.isCompleting;
  job.signal.throwIfAborted();
  // No pause or cancel from here on, or the item would not know whether the object exists.
  item.isCommitting = item.sent.isCompleting = true;
  await run.save();
  let reply: Reply | undefined;
  try {
    const ask = (signal: AbortSignal): Promise<Reply> => run.ask('complete', async () => read(await action()), signal);
    reply = await job.outlastStop(() => Infinity, ask);
    check(job, reply);
  } catch (error) {
    item.isCommitting = false;
    const { status, code, text } = reply ?? readThrown(error as QHttpError);
    if (status !== 404 && !FORGOTTEN_CODES.includes(code)) {
      const isRefused = s3ErrorCode(text) || startsAsHtml(text) || (status && status >= 400 && status < 500);
      if (isRefused && !wasInDoubt) delete item.sent.isCompleting;
      throw error;
    }
    if (!wasInDoubt) throw new Forgotten(error as QHttpError);
    // An upload that an earlier try has completed is unknown too.
    item.sent = { version: source.version, mayHaveArrived: true };
    throw interrupted(item);
  }
}

/** Knows a `Response`, our own result, the answers of axios and got, and a body alone. */
async function read(value: unknown): Promise<Reply> {
  const answer = Object(value) as Record<string, unknown>;
  const readsBody = typeof answer.text === 'function' && !answer.bodyUsed;
  const body = readsBody ? await (value as Response).text() : [value, answer.data, answer.body].find(isText);
  const text = String(body ?? '');
  return { status: statusOf(answer), code: s3ErrorCode(text), text };
}

/** Our errors, fetch wrappers and AWS's libraries each have their own way to say what S3 said. */
function readThrown({ cause, response }: QHttpError): Reply {
  const thrown = Object(cause) as Record<string, unknown>;
  const text = response?.text() ?? '';
  const code = [thrown.name, thrown.code].find((each) => FORGOTTEN_CODES.includes(each));
  return { status: statusOf(thrown), code: code ?? s3ErrorCode(text), text };
}

const isText = (value: unknown): boolean => typeof value === 'string' || Buffer.isBuffer(value);

/** A record of the user's own may have a `status` too, with another meaning. */
function statusOf({ status, statusCode }: Record<string, unknown>): number | undefined {
  return [status, statusCode].find((each): each is number => typeof each === 'number' && each >= 200 && each < 600);
}

function check({ run }: Job, { status, code, text }: Reply): void {
  const error = typeof code === 'string' ? ` with the error ${code}` : '';
  if (status && status >= 300) throw run.error('HttpStatus', `complete was answered ${status}${error}`, { status });
  if (startsAsHtml(text)) throw pageFrom({ run }, 'complete');
  if (!error && !NO_OUTCOME.test(text)) return;
  const outlook = !error || PASSING_CODES.includes(code as string) ? 'passing' : 'hopeless';
  throw run.error('UnexpectedContent', `complete was answered${error || ' only in part'}`, { fault: { outlook } });
}

export function pageFrom({ run }: Pick<Job, 'run'>, name: string): QHttpError {
  return run.error('UnexpectedContent', `${name} gave a web page, so you may have to log in again`);
}
