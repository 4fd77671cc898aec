import { stat } from 'node:fs/promises';
import { basename, resolve } from 'node:path';
import { usageFailure } from '../failure.js';
import { readFailure, sizeOfFile } from '../files/inputs.js';
import type { UploadFlags } from './flags.js';
import { parseUrl, SCHEME } from '../connection/url.js';

export interface PlannedUpload {
  /** As the user wrote it. */
  given: string;
  /** Absolute. */
  path: string;
  url: URL;
  /** If the manager has it already. */
  id?: number;
}

/** Gathers the files to upload, or with `-r` the folder. All that can be found wrong is found here, before the first is sent. */
export async function planUploads(flags: UploadFlags): Promise<PlannedUpload[]> {
  const last = flags.urls.at(-1) ?? '';
  // With no scheme demanded, `qhttp upload a.zip b.zip` would send a file to the host b.zip.
  if (!SCHEME.test(last)) throw flags.misuse('the last argument must be a URL that starts with http:// or https://');
  if (flags.urls.length === 1) throw flags.misuse('no file was given');
  if (flags.has('chunk-size') && !flags.has('tus')) throw usageFailure('--chunk-size needs --tus');
  const target = parseUrl(last);
  const isPut = !flags.has('tus');
  if (flags.has('recursive')) return [await planFolder(flags, target)];

  const byKey = new Map<string, PlannedUpload>();
  for (const given of flags.urls.slice(0, -1)) {
    if (SCHEME.test(given)) throw flags.misuse('there are two URLs; give the files, and then one URL');
    if ((await sizeOfFile(given)) === null) {
      throw usageFailure(`${given} can be read only once, so it could not be sent again; use qhttp -T ${given} URL`);
    }
    const path = resolve(given);
    const url = isPut && target.pathname.endsWith('/') ? withName(target, basename(path)) : target;
    const key = isPut ? url.href : path;
    const first = byKey.get(key);
    if (!first) byKey.set(key, { given, path, url });
    else if (first.path !== path) {
      const remedy = url === target ? 'end the URL in /, or give --tus' : 'send them to different folders';
      throw usageFailure(`${given} would replace ${first.given} on the server; ${remedy}`);
    }
  }
  return [...byKey.values()];
}

async function planFolder(flags: UploadFlags, url: URL): Promise<PlannedUpload> {
  const [given] = flags.urls;
  const stats = await stat(given).catch((error: unknown) => Promise.reject(readFailure(given, error)));
  if (flags.urls.length > 2 || !stats.isDirectory()) throw flags.misuse('-r takes one folder, and then one URL');
  return { given, path: resolve(given), url: withName(url, '') };
}

function withName(folder: URL, name: string): URL {
  return parseUrl(folder.href.replace(/^[^?]*/, (start) => start.replace(/\/?$/, '/') + encodeURIComponent(name)));
}
