import { fieldsForOtherOrigin, keepFields } from '../message/fields.js';
import { originOf } from '../message/origin.js';
import { checkResendable, failure, type Request, urlOf } from '../message/request.js';
import { encodePath } from '../message/target.js';
import type { Response } from '../transport/seam.js';
import type { Layer } from './layer.js';

const REDIRECT_STATUSES = [301, 302, 303, 307, 308];

/** Follows redirects by Fetch's rules, up to each command's own limit. */
export const followRedirects = (allowInsecure: boolean): Layer => ({
  wrap: (next) => async (first, call) => {
    const limit = call.settings.maxRedirects;
    let request = first;
    for (let hops = 0; ; hops++) {
      const response = await next(request, call);
      const { status, header } = response;
      if (!REDIRECT_STATUSES.includes(status) || header.value('location') === '') return response;
      await response.body.discard();
      if (hops === limit) {
        const what = `stopped after ${limit} redirects; raise followRedirects to follow more`;
        throw failure('TooManyRedirects', first, what, { status });
      }
      request = redirected(first, request, status, destination(request, response, allowInsecure));
      checkResendable(request, `the ${status} redirect`, { status });
      call.redirected(urlOf(request), header);
    }
  },
});

function destination(request: Request, { status, header }: Response, allowInsecure: boolean): URL {
  const refuse = (what: string): never => {
    throw failure('InvalidResponseHeader', request, `the server redirects ${what}`, { status });
  };
  // Servers put raw UTF-8 here. Escaped byte by byte, it means the same, and so does any other encoding.
  const location = header
    .value('location')
    .replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
  if (!URL.canParse(location, urlOf(request))) refuse('to a Location that is not a valid URL');
  const url = new URL(location, urlOf(request));
  if (!/^https?:$/.test(url.protocol)) refuse(`to the scheme ${url.protocol}, and only http: and https: are followed`);
  if (request.origin.secure && url.protocol === 'http:' && !allowInsecure) {
    refuse(`from https to http://${url.host}; set allowInsecureRedirects to follow it`);
  }
  return url;
}

/** The fields come from the `first` request each time, so that they are back if its origin is. */
function redirected(first: Request, last: Request, status: number, url: URL): Request {
  const becomesGet = status === 303 ? last.method !== 'HEAD' : status < 303 && last.method === 'POST';
  const body = becomesGet ? null : last.body;
  const origin = originOf(url);
  let { fields } = first;
  if (first.body && !body) fields = keepFields(fields, (name) => !name.startsWith('content-'));
  if (origin.text !== first.origin.text) fields = fieldsForOtherOrigin(fields, body !== null);
  const path = encodePath(url.pathname + url.search);
  return { method: becomesGet ? 'GET' : last.method, origin, path, namedOrigin: '', fields, body, proxy: null };
}
