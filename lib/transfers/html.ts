// Tells a web page, such as a login form or a captive portal, from the answer that a transfer expects.
import type { QHttpResponseHeader } from '../message/response-header.js';

/** How far a page's first tag is looked for. Templates leave blank lines and licences before it. */
export const HTML_START_LENGTH = 65_536;

const HTML_TYPE = /^\s*(?:text\/html|application\/xhtml\+xml)\s*(?:[;,]|$)/i;
/** `\s` takes a byte order mark too. */
const PROLOGUE = /\s+|<\?xml[^>]*>|<!--[^]*?-->/y;
const FIRST_TAG = /^<(?:!doctype\s+html|html|head|body|meta|title|script|link|style|form|iframe|div|h1|p|a)[\s>]/i;
const PASSWORD_FIELD = /<input\s[^<>]*?\btype\s*=\s*["']?password/i;

/** Many servers call everything HTML, so the label alone proves nothing. */
export function isLabelledHtml(header: QHttpResponseHeader): boolean {
  return HTML_TYPE.test(header.value('content-type'));
}

export function startsAsHtml(body: Buffer | string): boolean {
  return FIRST_TAG.test(afterPrologue(body));
}

/** Whether the start of a page has a field for a password, as no answer to a transfer has but a login form. */
export function asksForPassword(page: Buffer | string): boolean {
  return PASSWORD_FIELD.test(afterPrologue(page));
}

/** Whether these first bytes of a body end before its first tag does, so that it could still turn out to be a page. */
export function endsBeforeFirstTag(start: Buffer): boolean {
  return /^(?:$|<!--|<[^>]*$)/.test(afterPrologue(start));
}

function afterPrologue(body: Buffer | string): string {
  const text =
    typeof body === 'string'
      ? body.slice(0, HTML_START_LENGTH)
      : body.toString(body[0] === 0xff && body[1] === 0xfe ? 'utf16le' : 'utf8', 0, HTML_START_LENGTH);
  let start = (PROLOGUE.lastIndex = 0);
  while (PROLOGUE.test(text)) start = PROLOGUE.lastIndex;
  return text.slice(start);
}
