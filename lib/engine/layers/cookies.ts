import type { CookieJar } from 'tough-cookie';
import { boundedJar } from '../cookies/bounded-jar.js';
import { nameOf, storeCookies, toHeaderText } from '../cookies/store-cookies.js';
import { loadPackage } from '../../utils/packages.js';
import { messageOf } from '../../message/redact.js';
import { keepFields, toPairs, withField } from '../../message/fields.js';
import { withoutZone } from '../../message/origin.js';
import { isRedirect } from '../../message/response-header.js';
import { failure, type Request } from '../../message/request.js';
import type { CookieBox, Layer } from './layer.js';

/**
 * tough-cookie decodes a request's path and not a cookie's, so `Path=/my%20app` would never match. Nor does it find the
 * cookies of a host whose name ends with a dot.
 */
const jarUrlOf = ({ origin, path }: Request): string =>
  withoutZone(origin).replace(/\.(?=(:\d+)?$)/, '') + path.replaceAll('%', '%25');

function withCookies(request: Request, cookies: string): Request {
  if (cookies === '') return request;
  const text = toHeaderText(cookies);
  // A server reads the first of two cookies with one name, and so would never see the one that it has renewed.
  const given = toPairs(keepFields(request.fields, (name) => name === 'cookie'))
    .flatMap(([, value]) => value.split(/; */))
    .filter((pair) => !`; ${text}`.includes(`; ${nameOf(pair)}=`));
  return { ...request, fields: withField(request.fields, 'Cookie', [...given, text].filter(Boolean).join('; ')) };
}

async function useJar<T>(box: CookieBox, request: Request, action: (jar: CookieJar) => Promise<T>): Promise<T> {
  try {
    return await action((box.jar ??= boundedJar(loadPackage('tough-cookie'))));
  } catch (cause) {
    throw failure('UnknownError', request, `the cookie jar failed: ${messageOf(cause)}`, { cause });
  }
}

/** Sends the cookies in a call's jar with every request, and stores those of every response. */
export const keepCookies: Layer = {
  wrap: (next) => async (request, call) => {
    const box = call.cookies;
    // With a named origin, whose cookies these would be depends on whether the host passes the request on.
    if (!box || request.namedOrigin) return next(request, call);
    const isOpen = box.jar !== null || !box.opensAtRedirect;
    const cookies = isOpen ? await useJar(box, request, (jar) => jar.getCookieString(jarUrlOf(request))) : '';
    const response = await next(withCookies(request, cookies), call);
    const { status, header, refusesTunnel } = response;
    // A proxy's own answer must not set cookies in the origin's name.
    if (status === 407 || refusesTunnel || !(isOpen || isRedirect(header))) return response;
    const values = header.allValues('set-cookie');
    if (values.length === 0) return response;
    try {
      await useJar(box, request, (jar) => storeCookies(jar, values, jarUrlOf(request)));
    } catch (error) {
      // The call may go on, by a retry or a middleware, and nothing would then free this connection.
      response.body.cancel();
      throw error;
    }
    return response;
  },
  foresee(request, { cookies }) {
    const jar = cookies?.jar;
    if (request.namedOrigin) return request;
    try {
      return jar?.store.synchronous ? withCookies(request, jar.getCookieStringSync(jarUrlOf(request))) : null;
    } catch {
      // A jar that is not tough-cookie's own, or a fault that the call reports when it is sent.
      return null;
    }
  },
};
