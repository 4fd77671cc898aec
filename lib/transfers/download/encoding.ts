// Storage services send an object with the Content-Encoding that it was stored with, whatever is asked for.
import type { Response } from '../../transport/seam.js';
import { chooseFileName } from './file-name.js';
import { typeOfName } from './file-types.js';
import type { ItemSpec } from './options.js';

/** Whether the file is what a Content-Encoding of this answer holds, and not the bytes as they are sent. */
export function wantsDecoded(
  spec: ItemSpec,
  { header, isDecoded }: Pick<Response, 'header' | 'isDecoded'>,
  url: URL,
  source: URL,
): boolean {
  if (spec.decompress !== null) return spec.decompress;
  // A manifest describes the stored object.
  if (spec.checksum || spec.size !== null || !(isDecoded || header.hasKey('content-encoding'))) return false;
  // Many servers call `a.tar.gz` a tar file in gzip.
  const type =
    typeOfName(spec.to ?? '') ?? typeOfName(chooseFileName(url.href, header.value('content-disposition'), source.href));
  return type ? type !== 'packed' : !/gzip/i.test(header.value('content-type'));
}

/** Whether a body is called gzip and is none, as happens when a whole folder is uploaded under one header. */
export async function isMislabelled({ header, body }: Pick<Response, 'header' | 'body'>): Promise<boolean> {
  const isFromStart = !/^bytes[ =]+[1-9]/i.test(header.value('content-range'));
  if (!isFromStart || !/^(?:x-)?gzip$/i.test(header.value('content-encoding'))) return false;
  const { bytes, isWhole } = await body.peek(2);
  return (isWhole || bytes.length === 2) && bytes.toString('hex') !== '1f8b';
}
