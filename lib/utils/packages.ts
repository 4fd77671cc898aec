// Node keeps a failed `import()` for the life of the process, so one moment without a free file descriptor would break
// a feature for good. Our own modules are therefore imported statically, and packages that can wait are loaded here.
import { closeSync, openSync } from 'node:fs';
import type sanitizeFilename from 'sanitize-filename';
import requires from './requires.cjs';

interface Packages {
  'content-disposition': typeof import('content-disposition');
  'eventsource-parser': typeof import('eventsource-parser');
  'form-data-encoder': typeof import('form-data-encoder');
  'ipaddr.js': typeof import('ipaddr.js');
  'lru-cache': typeof import('lru-cache');
  'sanitize-filename': typeof sanitizeFilename;
  socks: typeof import('socks');
  'tough-cookie': typeof import('tough-cookie');
  undici: Pick<typeof import('undici'), 'Client'>;
}

const loaded = new Map<keyof Packages, unknown>();

/** Loads a package at its first use. With no descriptor free it throws EMFILE or ENFILE, and works when there is one. */
export function loadPackage<Name extends keyof Packages>(name: Name): Packages[Name] {
  if (!loaded.has(name)) {
    checkDescriptor(name);
    loaded.set(name, withGlobalRequire(requires[name]));
  }
  return loaded.get(name) as Packages[Name];
}

/**
 * For a jar that the user gets to hold. tough-cookie has one build for `import` and one for `require`, and a jar takes
 * only its own build's `Cookie`s, so this gives the one that `import` does, unless that has failed.
 */
export async function importToughCookie(): Promise<Packages['tough-cookie']> {
  const required = loadPackage('tough-cookie');
  return import('tough-cookie').catch(() => required);
}

/**
 * In esbuild's ESM output a CommonJS package has no `require` for Node's own modules, and looks for a global one. It is
 * lent one while it loads, which no other code can see, since loading does not yield.
 */
function withGlobalRequire(load: () => unknown): unknown {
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
  try {
    closeSync(openSync(process.execPath, 'r'));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code !== 'EMFILE' && code !== 'ENFILE') return;
    const message = `cannot load ${name}: no file descriptor is free (${code}); close some, or raise the limit (ulimit -n)`;
    throw Object.assign(new Error(message), { code });
  }
}
