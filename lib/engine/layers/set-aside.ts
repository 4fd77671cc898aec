import { urlOf } from '../../message/request.js';
import { type QHttpResult, toResult } from '../../message/result.js';
import type { Response } from '../../transport/seam.js';
import type { LayerCall } from './layer.js';

/** Reading more of an unwanted body would cost more than a new connection does. */
const MAX_BYTES = 64 * 1024;

/** Reads an answer that is not passed on, which frees its connection, and gives it in the form that an error holds. */
export async function setAside({ request, header, body }: Response, call: LayerCall): Promise<QHttpResult> {
  const { bytes, isWhole } = await body.collect(MAX_BYTES);
  return toResult(call.id, urlOf(request), header, bytes, undefined, !isWhole);
}
