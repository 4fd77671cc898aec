import type { CookieJar } from 'tough-cookie';
import { bounded, storeCookies } from '../cookies/store-cookies.js';
import { loadPackage } from '../../utils/packages.js';
import { messageOf } from '../../message/redact.js';
import { keepFields, toPairs, withField } from '../../message/fields.js';
import { publicOriginOf } from '../../message/origin.js';
import { failure, type Request } from '../../message/request.js';
import type { Layer } from './layer.js';

/** tough-cookie decodes a request's path and not a cookie's, so `Path=/my%20app` would never match. */
const jarUrlOf = ({ origin, path }: Request): string => publicOriginOf(origin) + path.replaceAll('%', '%25');

function withCookies(request: Request, cookies: string): Request {
  if (cookies === '') return request;
  // Cookies from servers are header text, a character for each byte. Wider text can only have been put in by the user.
  const text = cookies.replace(/[\u0100-\uffff]+/g, (wide) => Buffer.from(wide).toString('latin1'));
  const given = toPairs(keepFields(request.fields, (name) => name === 'cookie')).map(([, value]) => value);
  return { ...request, fields: withField(request.fields, 'Cookie', [...given, text].filter(Boolean).join('; ')) };
}

/** Sends a jar's cookies with every request, and stores those of every response. `true` is a new, private jar. */
export function keepCookies(given: CookieJar | true): Layer {
  let jar = given === true ? null : given;
  const useJar = async <T>(request: Request, action: (jar: CookieJar) => Promise<T>): Promise<T> => {
    try {
      if (!jar) {
        const { CookieJar } = loadPackage('tough-cookie');
        jar = bounded(new CookieJar());
      }
      return await action(jar);
    } catch (cause) {
      throw failure('UnknownError', request, `the cookie jar failed: ${messageOf(cause)}`, { cause });
    }
  };
  return {
    wrap: (next) => async (request, call) => {
      // Whose cookies these would be depends on whether the host passes the request on.
      if (request.namedOrigin) return next(request, call);
      const url = jarUrlOf(request);
      const response = await next(withCookies(request, await useJar(request, (jar) => jar.getCookieString(url))), call);
      // A proxy's own answer must not set cookies in the origin's name.
      if (response.status === 407 || response.refusesTunnel) return response;
      const values = response.header.allValues('set-cookie');
      if (values.length > 0) await useJar(request, (jar) => storeCookies(jar, values, url, request.origin.hostname));
      return response;
    },
    foresee(request) {
      if (request.namedOrigin) return request;
      try {
        return jar?.store.synchronous ? withCookies(request, jar.getCookieStringSync(jarUrlOf(request))) : null;
      } catch {
        // A jar that is not tough-cookie's own, or a fault that the command reports at its own turn.
        return null;
      }
    },
  };
}
