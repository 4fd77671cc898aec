import { fieldValue, withDefaultField } from '../../message/fields.js';
import { failure, type Request } from '../../message/request.js';
import type { Response } from '../../transport/seam.js';
import { CODINGS, Decoder } from './decoder.js';
import type { Layer } from './layer.js';

/** Each coding costs a decoder and multiplies a bomb's yield. curl stops at five too. */
const MAX_CODINGS = 5;

const ACCEPTED = [...CODINGS.keys()].join(', ');

/** A range of compressed bytes cannot be decoded on its own. */
const accepting = (request: Request): Request =>
  fieldValue(request.fields, 'range') === null
    ? { ...request, fields: withDefaultField(request.fields, 'Accept-Encoding', ACCEPTED) }
    : request;

/** Asks for compressed bodies and decodes them. */
export const decodeBodies: Layer = {
  wrap: (next) => (request, call) => next(accepting(request), call).then(decoded),
  foresee: accepting,
};

/** The codings of a body, in the order they were applied. S3 stores may repeat `aws-chunked`, which only the upload had. */
export function codingsOf(header: Response['header']): string[] {
  const named = header.allValues('content-encoding').join().toLowerCase().replaceAll('x-gzip', 'gzip');
  return (named.match(/[^\s,]+/g) ?? []).filter((coding) => coding !== 'identity' && coding !== 'aws-chunked');
}

/** The same response, with a body that has its Content-Encoding undone. */
export function decoded(response: Response): Response {
  const { header, request, status } = response;
  if (!header.hasKey('content-encoding')) return response;
  // These name the codings of a body that they do not have.
  if (request.method === 'HEAD' || status === 204 || status === 304) return response;
  const codings = codingsOf(header);
  // Servers put all sorts here ("utf-8", "none"). As in browsers, such a body is passed on as it is.
  if (codings.length === 0 || codings.some((coding) => !CODINGS.has(coding) && coding !== 'zstd')) return response;
  if (codings.length > MAX_CODINGS) {
    response.body.cancel();
    throw failure(
      'DecodingError',
      request,
      `the body has ${codings.length} encodings, over the fixed limit of ${MAX_CODINGS}`,
    );
  }
  return {
    ...response,
    body: codings.reduceRight((body, coding) => new Decoder(body, coding, request).output, response.body),
  };
}
