import type { Invocation } from '../invocation.js';
import type { RequestFlags } from './flags.js';
import { Output } from './output.js';
import type { Report } from './write-out.js';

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
