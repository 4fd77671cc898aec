import type { Origin } from '../../message/origin.js';
import { nextTurn } from '../../utils/defer.js';
import type { Layer } from './layer.js';
import { proxyFromEnvironment } from './proxy-choice.js';
import { withProxyFieldMoved } from './proxy.js';

function needsNoProxy(origin: Origin): boolean {
  try {
    return proxyFromEnvironment(origin) === null;
  } catch {
    // The proxy's layer reports it.
    return false;
  }
}

/**
 * Passes by `proxy`, the layer for the environment's proxy, where that names none. Reading `process.env` is 4% of a small
 * request, so the finding is kept for the other requests in the same turn of the event loop.
 */
export const goDirect = (proxy: Layer): Layer => ({
  wrap(next) {
    const viaProxy = proxy.wrap(next);
    let direct: Origin | null = null;
    const forget = (): void => void (direct = null);
    return (request, call) => {
      if (request.origin !== direct) {
        if (!needsNoProxy(request.origin)) return viaProxy(request, call);
        if (!direct) nextTurn(forget);
        direct = request.origin;
      }
      return next(withProxyFieldMoved(request), call);
    };
  },
});
