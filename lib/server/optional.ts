import { lacksDescriptor, requireSafely } from '../utils/loading.js';
import requirePeer from './peers.cjs';

/** The one function that the server takes from each optional package. */
interface Peers {
  json5: typeof import('json5').parse;
  send: typeof import('send');
  ws: typeof import('ws').WebSocketServer;
}

/** A bundler may answer `require` with a package's ES module, which has its exports under `default`. */
function functionOf(name: keyof Peers, loaded: unknown): unknown {
  const exported = Object(loaded);
  if (name === 'ws') return exported.WebSocketServer;
  const main = exported.default ?? exported;
  return name === 'json5' ? main.parse : main;
}

/**
 * Node keeps a failed `import()` for the life of the process, so one moment without a free descriptor would break a
 * feature for good. This is therefore only for where `require` cannot work: an ESM bundle that leaves the package out.
 * As in peers.cts, the `try` also tells bundlers that the package may be absent.
 */
async function importPeer(name: keyof Peers, missing: string): Promise<unknown> {
  try {
    if (name === 'json5') return await import('json5');
    return name === 'send' ? await import('send') : await import('ws');
  } catch (cause) {
    if (!String((cause as NodeJS.ErrnoException).code).endsWith('MODULE_NOT_FOUND')) throw cause;
    throw new Error(missing, { cause });
  }
}

/** Makes a loader for an optional package: it is loaded once, and its absence is explained. */
export function optionalPackage<Name extends keyof Peers>(name: Name, purpose: string): () => Promise<Peers[Name]> {
  const missing = `${purpose} needs the package "${name}". Install it with: npm install ${name}`;
  const onError = (error: unknown): unknown =>
    lacksDescriptor(error) ? Promise.reject(error) : importPeer(name, missing);
  let found: unknown;
  return async () => {
    found ??= functionOf(name, await requireSafely(name, () => requirePeer(name, onError)));
    // Vite puts an empty module in the place of an optional package that is absent.
    if (typeof found !== 'function') throw new Error(missing);
    return found as Peers[Name];
  };
}
