import { createHash } from 'node:crypto';
import { readFile, realpath } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { isRecord, misuse } from '../check.js';
import { isRequestHandler, type RequestHandler } from '../handler.js';

/** What a plugin makes. `dispose` is called after a reload, once the last request that used it has ended. */
export interface PluginHandler extends RequestHandler {
  dispose?(): unknown;
}

/** The default export of a plugin's file. It is called anew at every reload. */
export type Plugin = (context: {
  customData: unknown;
  /** The handlers of the plugins that this one lists, by name. */
  dependencies: Record<string, RequestHandler>;
}) => PluginHandler | Promise<PluginHandler>;

/** Node never forgets a module, even one that failed, so each new attempt at a file needs a URL of its own. */
const imports = new Map<string, { digest: string; url: string }>();
let importCount = 0;

async function importCurrent(file: string): Promise<unknown> {
  const path = await realpath(file);
  const content = await readFile(path);
  const digest = createHash('sha256').update(content).digest('hex');
  let known = imports.get(path);
  if (known?.digest !== digest) {
    known = { digest, url: `${pathToFileURL(path).href}?load=${++importCount}` };
    imports.set(path, known);
    // CommonJS has a cache of its own, which ignores the query.
    delete createRequire(path).cache[path];
  }
  try {
    return (await import(known.url)).default;
  } catch (error) {
    imports.delete(path);
    throw error;
  }
}

/** @internal */
export async function startPlugin(file: string, context: Parameters<Plugin>[0]): Promise<PluginHandler> {
  const exported = await importCurrent(file);
  // An ES module that was compiled to CommonJS has its default export one level down.
  const plugin = isRecord(exported) && 'default' in exported ? exported.default : exported;
  if (typeof plugin !== 'function') misuse('Its default export', 'a function', plugin);
  const handler: unknown = await plugin(context);
  return isRequestHandler(handler) ? handler : misuse('What it returns', 'an object with handleRequest', handler);
}
