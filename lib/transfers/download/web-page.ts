// A login page or a captive portal answers 200, and must not be saved as the file that was asked for.
import { codingsOf } from '../../engine/layers/decode.js';
import { hash } from 'node:crypto';
import path from 'node:path';
import { safeUrl } from '../../message/redact.js';
import { accepts } from './checksum.js';
import type { PartFile } from './disk/part-file.js';
import { downloadError } from './errors.js';
import { chooseFileName } from './file-name.js';
import { typeOfName } from './file-types.js';
import type { FileResponse, Resource } from './resource.js';

/** Templates leave blank lines and licences before the first tag. */
const START_BYTES = 4096;
/** A page is held in memory to be compared with a checksum. One that is larger is saved and checked as any file. */
const MAX_PAGE_BYTES = 4 * 1024 * 1024;

const HTML_TYPE = /^\s*(?:text\/html|application\/xhtml\+xml)\s*(?:[;,]|$)/i;
const PROLOGUE = /\s+|<\?xml[^>]*>|<!--[^]*?-->/y;
const FIRST_TAG = /^<(?:!doctype\s+html|html|head|body|meta|title|script|link|style|form|iframe|div|h1|p|a)[\s>]/i;

/** Many servers call every file HTML, so the label alone proves nothing. */
export function isLabelledHtml({ header, span }: FileResponse): boolean {
  return span?.start === 0 && HTML_TYPE.test(header.value('content-type'));
}

/** Throws `UnexpectedContent` if `response` is a page in place of the file, or of the one whose start `part` holds. */
export async function refusePage({ run, url }: Resource, response: FileResponse, part: PartFile | null): Promise<void> {
  const { to, checksum, size, allowHtml } = run.item.spec;
  const name = to === null ? chooseFileName(url.href) : path.basename(to);
  const type = typeOfName(name);
  const isNamedOtherwise = type === 'other' || type === 'packed';
  if (allowHtml || (!isNamedOtherwise && !part?.done)) return;

  const { bytes } = await response.peek(START_BYTES);
  if (!startsAsHtml(response.isDecoded ? bytes : unpacked(bytes, response))) {
    // Too little has come to tell, and so too little to give up the partial file for.
    if (bytes.length < START_BYTES && response.body.error) throw response.body.error;
    return;
  }
  if (!isNamedOtherwise) {
    const old = await part!.readStart(START_BYTES);
    const wasPage = old.length === 0 ? type === 'page' : old.equals(bytes.subarray(0, old.length)) || startsAsHtml(old);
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

function startsAsHtml(bytes: Buffer): boolean {
  const isUtf16 = bytes[0] === 0xff && bytes[1] === 0xfe;
  // `\s` takes a byte order mark too.
  const text = bytes.toString(isUtf16 ? 'utf16le' : 'utf8', 0, START_BYTES);
  let start = (PROLOGUE.lastIndex = 0);
  while (PROLOGUE.test(text)) start = PROLOGUE.lastIndex;
  return FIRST_TAG.test(text.slice(start));
}

/** The start of a page that came compressed, for a file whose bytes are kept as they are sent. */
function unpacked(bytes: Buffer, { header }: FileResponse): Buffer {
  const coding = codingsOf(header).join();
  if (!/gzip|deflate|br/.test(coding)) return bytes;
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
