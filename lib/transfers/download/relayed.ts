import type { QHttpError } from '../../message/errors.js';
import type { Caveats } from '../../transport/seam.js';
import { downloadError } from './errors.js';
import type { ItemSpec } from './options.js';
import type { ContentRange } from './representation.js';

/** Why a body that a given transport has relayed may not be saved as the file, if there is a reason. */
export function distrust(
  { isDecoded, mayBeCut }: Caveats,
  wantsDecoded: boolean,
  span: ContentRange | null,
  { checksum, size }: ItemSpec,
  url: URL,
): QHttpError | null {
  const isUnproven = mayBeCut && !checksum && size === null && span?.end === Infinity;
  if (isDecoded && (isUnproven || !wantsDecoded)) {
    const harm = wantsDecoded ? 'would not tell if it stopped early' : 'the file is wanted as it was sent';
    const remedy = "give decompress: true and the decoded file's checksum or size, or use no transport";
    return downloadError('DecodingError', url, `the transport has undone a Content-Encoding, and ${harm}`, { remedy });
  }
  if (!isUnproven) return null;
  const what = 'the file has no stated length, and the transport could not tell its end from a lost connection';
  const remedy = 'give its checksum or size, or use no transport or dispatcher';
  return downloadError('WrongContentLength', url, what, { remedy, fault: { outlook: 'hopeless' } });
}
