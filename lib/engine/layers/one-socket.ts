import { resolveField } from '../../message/exact-url.js';
import { failure, urlOf } from '../../message/request.js';
import { isRedirect } from '../../message/response-header.js';
import type { Layer } from './layer.js';
import { setAside } from './set-aside.js';

/**
 * Under `socketPath`, refuses a redirect to another origin. On the socket it would hand that origin's cookies to the
 * local server, and take its answer for that origin's; over TCP it would leave the socket that the user chose.
 */
export const stayOnSocket: Layer = {
  wrap: (next) => async (request, call) => {
    const answer = await next(request, call);
    const url = isRedirect(answer.header) ? resolveField(answer.header.value('location'), urlOf(request)) : null;
    if (!url || url.origin === request.origin.text || call.settings.redirects.followsOnSocket) return answer;
    const what = `the server redirects to ${url.protocol}//${url.host}, and with socketPath no other origin is followed`;
    const remedy = 'set followRedirects: false to get the redirect itself';
    throw failure('AddressNotAllowed', request, what, { response: await setAside(answer, call), remedy });
  },
};
