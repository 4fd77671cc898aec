import { closeSync, openSync } from 'node:fs';

export function lacksDescriptor(error: unknown): boolean {
  const { code } = error as NodeJS.ErrnoException;
  return code === 'EMFILE' || code === 'ENFILE';
}

/**
 * Runs `load`, which requires the package `name`. With no descriptor free it throws EMFILE or ENFILE, and works when
 * there is one.
 *
 * In esbuild's ESM output a CommonJS package, such as socks or ws, has no `require` for Node's own modules, and looks
 * for a global one. It is lent one while it loads, which no other code can see, since loading does not yield.
 */
export function requireSafely(name: string, load: () => unknown): unknown {
  checkDescriptor(name);
  if ('require' in globalThis) return load();
  Reflect.set(globalThis, 'require', requireBuiltin);
  try {
    return load();
  } finally {
    Reflect.deleteProperty(globalThis, 'require');
  }
}

function requireBuiltin(name: string): object {
  const found = process.getBuiltinModule(name);
  if (!found) throw Object.assign(new Error(`Cannot find module '${name}'`), { code: 'MODULE_NOT_FOUND' });
  return found;
}

/**
 * Even `require` remembers a package.json that it could not open as one that is not there, so it must not be tried in
 * vain. It opens one file at a time and does not yield, so one descriptor is enough.
 */
function checkDescriptor(name: string): void {
  // Deno would ask the user for leave to read the file.
  if ('deno' in process.versions) return;
  try {
    closeSync(openSync(process.execPath, 'r'));
  } catch (error) {
    if (!lacksDescriptor(error)) return;
    const { code } = error as NodeJS.ErrnoException;
    const message = `cannot load ${name}: no file descriptor is free (${code}); close some, or raise the limit (ulimit -n)`;
    throw Object.assign(new Error(message), { code });
  }
}
