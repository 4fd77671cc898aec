import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { QHttpError } from '../message/errors.js';
import { messageOf, safeUrl } from '../message/redact.js';
import type { QHttpResult } from '../message/result.js';

/** Like `stream.pipeline`: ends `to` after the answer or destroys it on failure, and leaves the process's own output open. */
export async function closing(to: Writable, method: string, answer: Promise<QHttpResult>): Promise<QHttpResult> {
  if (to === process.stdout || to === process.stderr) return answer;
  try {
    const result = await answer;
    await finished(to.end(), { readable: false }).catch((thrown: unknown) => {
      const { id, url } = result;
      const message = `${method} ${safeUrl(url)}: cannot finish the \`to\` stream: ${messageOf(thrown)}`;
      throw new QHttpError('DeviceError', message, { id, url, thrown });
    });
    return result;
  } catch (error) {
    to.on('error', () => {}).destroy(error as Error);
    throw error;
  }
}
