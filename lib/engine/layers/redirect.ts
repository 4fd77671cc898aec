import { resolveField } from '../../message/exact-url.js';
import { fieldsForOtherOrigin, isPrecondition, keepFields } from '../../message/fields.js';
import { originOf } from '../../message/origin.js';
import { checkResendable, failure, type Request } from '../../message/request.js';
import { isRedirect } from '../../message/response-header.js';
import type { QHttpResult } from '../../message/result.js';
import { encodePath } from '../../message/target.js';
import type { RedirectPolicy } from '../call-settings.js';
import type { Layer } from './layer.js';
import { setAside } from './set-aside.js';

const askedUrlOf = ({ namedOrigin, origin, path }: Request): string => (namedOrigin || origin.text) + path;

/** Whether a redirect with `status` is followed by a GET, without the body. */
export const turnsIntoGet = (method: string, status: number, keepsPostOn?: readonly number[]): boolean =>
  method === 'POST' ? status <= 303 && !keepsPostOn?.includes(status) : status === 303 && method !== 'HEAD';

/** Follows redirects by Fetch's rules, up to each command's own limit. */
export const followRedirects = (allowInsecure: boolean): Layer => ({
  wrap: (next) => async (first, call) => {
    const { maxRedirects: limit, redirects: policy } = call.settings;
    let request = first;
    for (let hops = 0; ; hops++) {
      const answer = await next(request, call);
      const { status, header } = answer;
      if (!isRedirect(header)) return answer;
      const response = await setAside(answer, call);
      if (hops === limit) {
        const what = `stopped after ${limit} redirects`;
        throw failure('TooManyRedirects', first, what, { response, remedy: 'raise followRedirects to follow more' });
      }
      request = redirected(first, request, status, destination(request, response, allowInsecure, policy), policy);
      checkResendable(request, `the ${status} redirect`, { response });
      await call.redirected(askedUrlOf(request), header);
    }
  },
});

function destination(request: Request, response: QHttpResult, allowInsecure: boolean, policy: RedirectPolicy): URL {
  const refuse = (what: string, detail: 'scheme' | 'location' = 'scheme'): never => {
    throw failure('InvalidResponseHeader', request, `the server redirects ${what}`, {
      response,
      fault: { outlook: 'hopeless', detail },
    });
  };
  const url =
    resolveField(response.header.value('location'), askedUrlOf(request)) ??
    refuse('to a Location that is not a valid URL', 'location');
  if (!/^https?:$/.test(url.protocol)) refuse(`to the scheme ${url.protocol}, and only http: and https: are followed`);
  if (policy.schemes?.includes(url.protocol.slice(0, -1)) === false) {
    refuse(`to the scheme ${url.protocol}, which is not among those allowed`);
  }
  if (request.origin.secure && url.protocol === 'http:' && !allowInsecure) {
    refuse(`from https to http://${url.host}; set allowInsecureRedirects to follow it`);
  }
  return url;
}

/** The fields come from the `first` request each time, so that they are back if its origin is. */
function redirected(first: Request, last: Request, status: number, url: URL, policy: RedirectPolicy): Request {
  const { keepsPostOn, forwardsField } = policy;
  const becomesGet = turnsIntoGet(last.method, status, keepsPostOn);
  const body = becomesGet ? null : last.body;
  const method = becomesGet ? 'GET' : last.method;
  // A set host that passes requests on keeps doing so for the origin that was named, and for no other.
  const namedOrigin = url.origin === last.namedOrigin ? url.origin : '';
  const origin = namedOrigin ? last.origin : originOf(url);
  let { fields } = first;
  if (method !== first.method || body !== first.body)
    fields = keepFields(fields, (name) => !name.startsWith('content-'));
  // They were about the change, which has been made: on the GET for its outcome they would draw a 304 or a 412.
  if (method !== first.method && !forwardsField) fields = keepFields(fields, (name) => !isPrecondition(name));
  if (origin.text !== first.origin.text) {
    fields = forwardsField
      ? keepFields(fields, (name) => name !== 'host' && forwardsField(name))
      : fieldsForOtherOrigin(fields, body !== null, true);
  }
  const path = encodePath(url.pathname + url.search);
  const expectsContinue = body !== null && last.expectsContinue;
  return { method, origin, path, namedOrigin, fields, body, expectsContinue, isChunked: false, proxy: null };
}
