import { closeSync, openSync } from 'node:fs';
import peers from './peers.cjs';

function lacksDescriptor(error: unknown): boolean {
  const { code } = error as NodeJS.ErrnoException;
  return code === 'EMFILE' || code === 'ENFILE';
}

/**
 * Even `require` remembers a package.json that it could not open as one that is not there, so it must not be tried in
 * vain. It opens one file at a time and does not yield, so one descriptor is enough.
 */
function checkDescriptor(name: string): void {
  try {
    closeSync(openSync(process.execPath, 'r'));
  } catch (error) {
    if (!lacksDescriptor(error)) return;
    const { code } = error as NodeJS.ErrnoException;
    const message = `cannot load ${name}: no file descriptor is free (${code}); close some, or raise the limit (ulimit -n)`;
    throw Object.assign(new Error(message), { code });
  }
}

/**
 * Node keeps a failed `import()` for the life of the process, so one moment without a free descriptor would break a
 * feature for good. `viaImport` is therefore only for where `require` cannot work, as in a bundler's ESM output.
 */
function load<T>(name: string, viaImport: () => Promise<T>): T | Promise<T> {
  checkDescriptor(name);
  try {
    return peers[name]() as T;
  } catch (error) {
    if (lacksDescriptor(error)) throw error;
    return viaImport();
  }
}

/** Makes a loader for an optional package: it is loaded once, and its absence is explained. */
export function optionalPackage<T>(name: string, purpose: string, viaImport: () => Promise<T>): () => Promise<T> {
  let loaded: T | undefined;
  return async () => {
    try {
      return (loaded ??= await load(name, viaImport));
    } catch (cause) {
      if (!String((cause as NodeJS.ErrnoException).code).endsWith('MODULE_NOT_FOUND')) throw cause;
      throw new Error(`${purpose} needs the package "${name}". Install it with: npm install ${name}`, { cause });
    }
  };
}
