// A login page or a captive portal answers 200, and must not be saved as the file that was asked for.
import { hash } from 'node:crypto';
import path from 'node:path';
import { codingsOf } from '../../engine/layers/decode.js';
import { safeUrl } from '../../message/redact.js';
import { asksForPassword, endsBeforeFirstTag, HTML_START_LENGTH, isLabelledHtml, startsAsHtml } from '../html.js';
import { accepts } from './checksum.js';
import type { PartFile } from './disk/part-file.js';
import { downloadError } from './errors.js';
import { chooseFileName } from './file-name.js';
import { typeOfName } from './file-types.js';
import type { FileResponse, Resource } from './resource.js';

/** Most files show in so many bytes that they are no page, and are not held back any longer. */
const GLANCE_BYTES = 4096;
/** A page is held in memory to be compared with a checksum. One that is larger is saved and checked as any file. */
const MAX_PAGE_BYTES = 4 * 1024 * 1024;

/** Throws `UnexpectedContent` if `response` is a page in place of the file, or of the one whose start `part` holds. */
export async function refusePage({ run, url }: Resource, response: FileResponse, part: PartFile | null): Promise<void> {
  if (response.span?.start !== 0 || !isLabelledHtml(response.header)) return;
  const { to, checksum, size, allowHtml } = run.item.spec;
  const name = to === null ? chooseFileName(url.href) : path.basename(to);
  const type = typeOfName(name);
  if (allowHtml) return;
  // A page is often saved as text on purpose, but hardly a login form.
  const isNamedOtherwise = type === 'other' || type === 'packed' || (type === 'text' && (await isLoginForm(response)));
  if (!isNamedOtherwise && !part?.done) return;

  const bytes = await startOfPage(response);
  if (!bytes) return;
  if (!isNamedOtherwise) {
    const old = await part!.readStart(HTML_START_LENGTH);
    const hasSameStart = old.subarray(0, bytes.length).equals(bytes.subarray(0, old.length));
    const wasPage = old.length === 0 ? type === 'page' : hasSameStart || startsAsHtml(old);
    if (wasPage) return;
  }
  if (checksum && (size === null || size === (response.span!.size ?? size))) {
    const whole = await response.peek(MAX_PAGE_BYTES);
    if (response.body.error) throw response.body.error;
    if (!whole.isWhole || accepts(checksum, hash(checksum.algorithm, whole.bytes))) return;
  }
  const place =
    response.url.href === url.href ? 'the server sent' : `it led to ${safeUrl(response.url.href)}, which is`;
  throw downloadError('UnexpectedContent', url, `${place} a web page and not ${name}`, {
    remedy: 'log in to the site or the network and try again, or set allowHtml if the page is what you want',
  });
}

async function isLoginForm(response: FileResponse): Promise<boolean> {
  return asksForPassword(unpacked((await response.peek(HTML_START_LENGTH)).bytes, response));
}

/** The first bytes of the body, if they are those of a page. They stay unread. */
async function startOfPage(response: FileResponse): Promise<Buffer | null> {
  for (const length of [GLANCE_BYTES, HTML_START_LENGTH]) {
    const { bytes } = await response.peek(length);
    const content = unpacked(bytes, response);
    if (startsAsHtml(content)) return bytes;
    // Too little has come to tell, and so too little to give up the partial file for.
    if (bytes.length < length && response.body.error) throw response.body.error;
    if (!endsBeforeFirstTag(content)) break;
  }
  return null;
}

/** The start of a page that came compressed, for a file whose bytes are kept as they are sent. */
function unpacked(bytes: Buffer, { header, isDecoded }: FileResponse): Buffer {
  const coding = codingsOf(header).join();
  if (isDecoded || !/gzip|deflate|br/.test(coding)) return bytes;
  const { brotliDecompressSync, unzipSync, constants } = process.getBuiltinModule('node:zlib');
  const maxOutputLength = MAX_PAGE_BYTES;
  try {
    return coding === 'br'
      ? brotliDecompressSync(bytes, { finishFlush: constants.BROTLI_OPERATION_FLUSH, maxOutputLength })
      : unzipSync(bytes, { finishFlush: constants.Z_SYNC_FLUSH, maxOutputLength });
  } catch {
    return bytes;
  }
}
