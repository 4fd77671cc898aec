import { BodyBuffer, type Collected } from '../../message/body-buffer.js';
import { urlOf } from '../../message/request.js';
import { type QHttpResult, toResult } from '../../message/result.js';
import type { Response } from '../../transport/seam.js';
import { decoded } from './decode.js';
import type { LayerCall } from './layer.js';

/** Reading more of an unwanted body would cost more than a new connection does. */
const MAX_BYTES = 64 * 1024;

/** Reads an answer that is not passed on, which frees its connection, and gives it in the form that an error holds. */
export async function setAside(response: Response, call: LayerCall): Promise<QHttpResult> {
  const start = await response.body.collect(MAX_BYTES);
  const { bytes, isWhole } = call.decodes ? await decodedStart(response, start, MAX_BYTES) : start;
  return toResult(call.id, urlOf(response.request), response.header, bytes, undefined, !isWhole);
}

/** As much as can be decoded, up to `maxBytes`, of the start of a response's body. */
export async function decodedStart(response: Response, start: Collected, maxBytes: number): Promise<Collected> {
  if (!response.header.hasKey('content-encoding')) return start;
  const body = new BodyBuffer({ resume() {}, cancel() {} }, start.bytes.length);
  body.push(start.bytes);
  body.end();
  try {
    const { bytes, isWhole } = await decoded({ ...response, body }).body.collect(maxBytes);
    return { bytes, isWhole: isWhole && start.isWhole };
  } catch {
    return start;
  }
}
