import { messageOf } from '../../message/redact.js';
import type { QHttpError } from '../../message/errors.js';
import { fieldsForOtherOrigin, fieldValue, keepFields } from '../../message/fields.js';
import type { Origin } from '../../message/origin.js';
import { nextTurn } from '../../utils/defer.js';
import type { ProxyServer } from '../../message/proxy-server.js';
import { failure, isForwarded, type Request, urlOf } from '../../message/request.js';
import { tunnelDenial } from '../../transport/sockets/connect/tunnel.js';
import type { Response } from '../../transport/seam.js';
import type { Layer, LayerCall, Send } from './layer.js';
import { answerChallenges } from './dialogue.js';
import { type AuthScheme, Login } from './logins.js';
import { type ProxyChoice, proxyFromAnswer, proxyFromEnvironment, type ProxyFunction } from './proxy-choice.js';

/** Chooses the proxy for each request, and answers its challenges. */
export function useProxy(choice: ProxyChoice, schemes: readonly AuthScheme[]): Layer {
  let logins: Map<string, Login> | undefined;
  const loginFor = (server: ProxyServer): Login => logins?.get(server.key) ?? new Login(server.credentials);

  async function sendVia(server: ProxyServer, request: Request, call: LayerCall, next: Send): Promise<Response> {
    const own = loginFor(server);
    if (call.settings.logins.sendsProxyLoginFirst) own.method ??= 'basic';
    const { carried } = own;
    let response = await next(routed(request, { server, login: own }), call);
    if (isFromProxy(response)) {
      response = await answerChallenges(response, carried, {
        call,
        schemes,
        who: { origin: server.origin, proxy: server },
        login: () => logins?.get(server.key) ?? own,
        keep: (login) => void (logins ??= new Map()).set(server.key, login),
        challengesIn: (answer) => (isFromProxy(answer) ? challengesOf(answer) : null),
        mayGuess: ({ refusesTunnel = false }) =>
          (refusesTunnel || call.settings.logins.guessesBasic === true) &&
          fieldValue(request.fields, 'proxy-authorization') === null,
        // A 403 may be about the destination, which no other password would change.
        mayAsk: (status) => status === 407,
        resend: (login) => next(routed(request, { server, login }), call),
      });
    }
    if (response.refusesTunnel && response.status !== 407) throw tunnelDenial(request, server, response.status);
    if (isForwarded(response.request)) logins?.get(server.key)?.readInfo(response.header, 'proxy-authentication-info');
    return response;
  }

  /** Reading `process.env` is 4% of a small request, so "no proxy" holds for an origin until the event loop's next turn. */
  let direct: Origin | null = null;
  function serverFor({ origin }: Request, fixed: ProxyServer | 'env'): ProxyServer | null {
    if (fixed !== 'env') return fixed;
    if (origin === direct) return null;
    const server = proxyFromEnvironment(origin);
    if (server) return server;
    if (!direct) nextTurn(() => (direct = null));
    direct = origin;
    return null;
  }

  return {
    wrap(next) {
      const send = (request: Request, call: LayerCall, server: ProxyServer | null): Promise<Response> =>
        server ? sendVia(server, request, call, next) : next(routed(request, null), call);
      if (typeof choice === 'function')
        return async (request, call) => send(request, call, await askFor(request, call, choice));
      return (request, call) => {
        let server: ProxyServer | null;
        try {
          server = serverFor(request, choice);
        } catch (cause) {
          return Promise.reject(cannotChoose(request, cause));
        }
        return send(request, call, server);
      };
    },
    foresee(request) {
      if (typeof choice === 'function') return null;
      let server: ProxyServer | null;
      try {
        server = serverFor(request, choice);
      } catch {
        // The call reports it when it is sent.
        return null;
      }
      if (!server) return routed(request, null);
      const login = loginFor(server);
      return login.usesDigest ? null : routed(request, { server, login });
    },
  };
}

/** From inside a tunnel a 407 is the origin's, and must not draw out the proxy's password. */
const isFromProxy = ({ status, request, refusesTunnel = false }: Response): boolean =>
  refusesTunnel || (status === 407 && isForwarded(request));

/** A proxy that answers CONNECT with 401 names its scheme as an origin would. */
const challengesOf = ({ status, header }: Response): string[] => [
  ...header.allValues('proxy-authenticate'),
  ...(status === 401 ? header.allValues('www-authenticate') : []),
];

async function askFor(request: Request, call: LayerCall, choose: ProxyFunction): Promise<ProxyServer | null> {
  try {
    const chosen = proxyFromAnswer(await call.runHook(() => choose(urlOf(request))));
    return chosen === 'env' ? proxyFromEnvironment(request.origin) : chosen;
  } catch (cause) {
    throw cannotChoose(request, cause);
  }
}

function cannotChoose(request: Request, thrown: unknown): QHttpError {
  const fault = { phase: 'setup', side: 'caller' } as const;
  return failure('ProxyError', request, `cannot choose a proxy: ${messageOf(thrown)}`, { thrown, fault });
}

function routed(request: Request, via: { server: ProxyServer; login: Login } | null): Request {
  if (!via) return withProxyFieldMoved(request);
  const authorize = (method: string, target: string): string | null =>
    via.login.authorize({ method, target, body: method === 'CONNECT' ? null : request.body });
  const viaProxy = withProxyFieldMoved({ ...request, proxy: { server: via.server, authorize } });
  if (!request.namedOrigin) return viaProxy;
  // The proxy takes this request to the origin that it names, not to the set host.
  return { ...viaProxy, fields: fieldsForOtherOrigin(viaProxy.fields, request.body !== null) };
}

/** A Proxy-Authorization field of the user's goes to the proxy alone, and nowhere if there is none. */
export function withProxyFieldMoved(request: Request): Request {
  const given = fieldValue(request.fields, 'proxy-authorization');
  if (given === null) return request;
  const { proxy } = request;
  return {
    ...request,
    fields: keepFields(request.fields, (name) => name !== 'proxy-authorization'),
    proxy: proxy && {
      ...proxy,
      givenLogin: given,
      authorize: (method, target) => proxy.authorize(method, target) ?? given,
    },
  };
}
