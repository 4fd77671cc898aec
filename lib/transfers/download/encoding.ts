// Storage services send an object with the Content-Encoding that it was stored with, whatever is asked for.
import { codingsOf } from '../../engine/layers/decode.js';
import type { Response } from '../../transport/seam.js';
import { chooseFileName } from './file-name.js';
import { endingOf, typeOfName } from './file-types.js';
import type { ItemSpec } from './options.js';

const GZIP_TYPE = /gzip|gunzip|tgz|compressed-tar|tar-compressed/i;
const TAR_TYPE = /[/-]g?tar\b/i;

/** Whether the file is what a Content-Encoding of this answer holds, and not the bytes as they are sent. */
export function wantsDecoded(
  spec: ItemSpec,
  { header, isDecoded }: Pick<Response, 'header' | 'isDecoded'>,
  url: URL,
  source: URL,
): boolean {
  if (spec.decompress !== null) return spec.decompress;
  // Storage services list the size and the checksum of the stored object.
  if (spec.checksum || spec.size !== null || !(isDecoded || header.hasKey('content-encoding'))) return false;
  const served = chooseFileName(url.href, header.value('content-disposition'), source.href);
  const name = spec.to ?? served;
  if (typeOfName(name) === 'packed') return false;
  // Only a name for what is inside, as `a.json` is for `a.json.gz`, asks for a packed file to be unpacked.
  if (typeOfName(served) === 'packed') {
    return typeOfName(name) !== null && endingOf(name) === endingOf(served.replace(/\.\w+$/, ''));
  }
  if (!isDecoded && codingsOf(header).join() !== 'gzip') return true;
  // Many servers call a gzip file "gzip in gzip", and a packed tar file "tar in gzip".
  const type = header.value('content-type').split(';')[0];
  return !GZIP_TYPE.test(type) && (!TAR_TYPE.test(type) || endingOf(name) === 'tar');
}

/** Whether a body is called gzip and is none, as happens when a whole folder is uploaded under one header. */
export async function isMislabelled({ header, body }: Pick<Response, 'header' | 'body'>): Promise<boolean> {
  const isFromStart = !/^bytes[ =]+[1-9]/i.test(header.value('content-range'));
  if (!isFromStart || codingsOf(header).join() !== 'gzip') return false;
  const { bytes, isWhole } = await body.peek(2);
  return (isWhole || bytes.length === 2) && bytes.toString('hex') !== '1f8b';
}
