// Node keeps a failed `import()` for the life of the process, so one moment without a free file descriptor would break
// a feature for good. Our own modules are therefore imported statically, and packages that can wait are loaded here.
import type sanitizeFilename from 'sanitize-filename';
import { requireSafely } from './loading.js';
import requires from './requires.cjs';

interface Packages {
  'content-disposition': typeof import('content-disposition');
  'csv-parse/sync': typeof import('csv-parse/sync');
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
  if (!loaded.has(name)) loaded.set(name, requireSafely(name, requires[name]));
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
