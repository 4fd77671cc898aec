import { messageOf } from '../../message/redact.js';
import { fieldsForOtherOrigin, fieldValue, keepFields } from '../../message/fields.js';
import type { ProxyServer } from '../../message/proxy-server.js';
import { failure, isForwarded, type Request, urlOf } from '../../message/request.js';
import type { Response } from '../../transport/seam.js';
import type { Layer } from './layer.js';
import { answerChallenges } from './dialogue.js';
import { type AuthScheme, Login } from './logins.js';
import { type ProxyChoice, proxyFromAnswer, proxyFromEnvironment } from './proxy-choice.js';

/** Chooses the proxy for each request, and answers its challenges. */
export function useProxy(choice: ProxyChoice, schemes: readonly AuthScheme[]): Layer {
  const logins = new Map<string, Login>();
  const loginFor = (server: ProxyServer): Login => logins.get(server.key) ?? new Login(server.credentials);

  return {
    wrap: (next) => async (request, call) => {
      const server = await choose(choice, request);
      if (!server) return next(routed(request, null), call);
      const own = loginFor(server);
      const { carried } = own;
      const response = await next(routed(request, { server, login: own }), call);
      if (response.status !== 407) return response;
      return answerChallenges(response, carried, {
        call,
        schemes,
        login: () => logins.get(server.key) ?? own,
        challengesIn: (answer) => (isProxyChallenge(answer) ? answer.header.allValues('proxy-authenticate') : []),
        ask: (realm, current) => call.askProxyLogin(server, realm, current),
        resend(login) {
          logins.set(server.key, login);
          return next(routed(request, { server, login }), call);
        },
      });
    },
    foresee(request) {
      if (typeof choice === 'function') return null;
      let server: ProxyServer | null;
      try {
        server = choice === 'env' ? proxyFromEnvironment(request.origin) : choice;
      } catch {
        // The command reports it at its own turn.
        return null;
      }
      if (!server) return routed(request, null);
      const login = loginFor(server);
      return login.carried?.scheme === 'digest' ? null : routed(request, { server, login });
    },
  };
}

/** From inside a tunnel a 407 is the origin's, and must not draw out the proxy's password. */
const isProxyChallenge = ({ status, request, refusesTunnel = false }: Response): boolean =>
  status === 407 && (refusesTunnel || isForwarded(request));

async function choose(choice: ProxyChoice, request: Request): Promise<ProxyServer | null> {
  try {
    const chosen = typeof choice === 'function' ? proxyFromAnswer(await choice(urlOf(request))) : choice;
    return chosen === 'env' ? proxyFromEnvironment(request.origin) : chosen;
  } catch (cause) {
    throw failure('ProxyError', request, `cannot choose a proxy: ${messageOf(cause)}`, {
      cause,
      fault: { phase: 'setup', side: 'caller' },
    });
  }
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
    proxy: proxy && { ...proxy, authorize: (method, target) => proxy.authorize(method, target) ?? given },
  };
}
