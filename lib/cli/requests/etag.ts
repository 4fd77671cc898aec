import { existsSync } from 'node:fs';
import { byteLines } from '../../utils/text-file.js';
import type { HeaderPair } from '../connection/headers.js';
import type { Invocation } from '../invocation.js';
import type { RequestFlags } from './flags.js';
import { Output } from './output.js';
import type { Report } from './write-out.js';

/** The field that `--etag-compare` asks for. As in curl, a file that is empty or not there gives an empty tag. */
export async function readEtag({ flags, inputs }: Invocation<RequestFlags>): Promise<HeaderPair[]> {
  const path = flags.get('etag-compare');
  if (!path) return [];
  const lines = path === '-' || existsSync(path) ? [...byteLines(await inputs.text(path))] : [];
  // curl saves a line for each redirect too, and the last is the body's.
  return [['If-None-Match', lines.at(-1)?.text.trim() ?? '""']];
}

/** Fails now if the file of `--etag-save` cannot be written. The function brings it up to date after the request. */
export async function openEtagFile({
  flags,
  io,
}: Invocation<RequestFlags>): Promise<(report: Report) => Promise<void>> {
  const path = flags.get('etag-save');
  if (!path) return async () => {};
  await new Output(path, io, { mode: 'a', makesFolders: flags.has('create-dirs') }).finish(Buffer.alloc(0));
  return async (report) => {
    const tag = tagToSave(report);
    if (tag !== null) await new Output(path, io).finish(Buffer.from(tag && `${tag}\n`, 'latin1'));
  };
}

/**
 * The saved tag must be that of the saved body, or the next 304 would vouch for half a file or an error page. So it is
 * emptied when anything else has been written, and left alone (`null`) when nothing has.
 */
function tagToSave({ log: { header }, failure, hasWritten }: Report): string | null {
  const status = failure ? 0 : (header?.statusCode() ?? 0);
  const tag = header?.value('etag') ?? '';
  if (hasWritten) return status >= 200 && status < 300 ? tag : '';
  return status === 304 && tag ? tag : null;
}
