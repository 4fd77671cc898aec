// What a delta reads. All of it may be missing or wrong, which gives `null` and costs a whole download.
import { constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { retryDelay } from '../../../engine/judge.js';
import { QHttpError } from '../../../message/errors.js';
import { lengthOf } from '../../disk/files.js';
import type { HeaderPairs } from '../../options.js';
import { asPlainFile } from '../../disk/asar.js';
import type { DownloadRun } from '../run.js';
import { type Blockmap, MAX_MAP_BYTES, parseBlockmap } from './blockmap.js';
import type { MapSource } from './options.js';

/** Gives `null` in place of a failure, unless that must end the run. */
export function orNull<T>(run: DownloadRun, work: Promise<T>): Promise<T | null> {
  return work.catch((error: unknown) => {
    if (run.signal.aborted || run.isStarved(error)) throw error;
    return null;
  });
}

/** Lends `use` the file and its size. Gives `null` if it cannot be opened, or is no plain file. */
export async function withFile<T>(
  run: DownloadRun,
  file: string,
  use: (handle: FileHandle, size: number) => Promise<T | null>,
): Promise<T | null> {
  // Opening a pipe must not wait for a writer.
  const opening = asPlainFile(() => open(file, constants.O_RDONLY | constants.O_NONBLOCK));
  const handle = await orNull(run, opening);
  try {
    const stats = handle && (await orNull(run, handle.stat()));
    return stats?.isFile() ? await use(handle!, stats.size) : null;
  } finally {
    await handle?.close();
  }
}

/** The map of a file of `fileBytes`. One that is larger than its file could spare nothing, and is not read out. */
export async function loadMap(run: DownloadRun, source: MapSource, fileBytes: number): Promise<Blockmap | null> {
  const maxBytes = Math.min(fileBytes, MAX_MAP_BYTES);
  const read = async (handle: FileHandle, size: number): Promise<Buffer | null> =>
    size > maxBytes ? null : orNull(run, handle.readFile());
  const bytes = await (source instanceof URL
    ? orNull(run, fetchMap(run, source, maxBytes))
    : withFile(run, source, read));
  const map = bytes && (await parseBlockmap(bytes));
  return map?.size === fileBytes ? map : null;
}

/** A map has retries of its own: a host of maps that stays down must not use up those of the file. */
export async function fetchMap(run: DownloadRun, url: URL, maxBytes = MAX_MAP_BYTES): Promise<Buffer | null> {
  for (let retries = 0; ; retries++) {
    try {
      return await requestMap(run, url, maxBytes);
    } catch (error) {
      if (!(error instanceof QHttpError) || run.signal.aborted || run.isStarved(error)) throw error;
      const delayMs = retryDelay(error, retries, run.settings.retry);
      if (delayMs === null) throw error;
      await run.backOff(retries + 1, delayMs, error);
    }
  }
}

async function requestMap(run: DownloadRun, url: URL, maxBytes: number): Promise<Buffer | null> {
  const { item, client, cookies, limiter, signal } = run;
  const headers: HeaderPairs = [
    ['Accept-Encoding', 'identity'],
    ['Range', null],
    ['If-Range', null],
  ];
  const { body } = await client.open({ method: 'GET', url, headers }, { item, cookies, signal });
  const parts: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunks of body) {
      if ((length += lengthOf(chunks)) > maxBytes) return null;
      for await (const granted of limiter.portions(chunks, signal)) parts.push(Buffer.concat(granted));
    }
    return Buffer.concat(parts);
  } finally {
    body.cancel();
  }
}
