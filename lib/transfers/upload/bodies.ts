// What an answer's body says against its status.

/** Templates leave blank lines and licences before the first tag. */
const START_LENGTH = 65_536;
const HTML_START =
  /^(?:\s|<\?xml[^>]*>|<!--(?:(?!-->).)*-->)*<(?:!doctype\s+html|html|head|body|meta|title|script|link|style|form|iframe|div|h1|p|a)[\s>]/is;
const S3_ERROR = /^\s*(?:<\?xml[^>]*>\s*)?<Error[\s>].*?<Code>([\w.]+)</s;

export const isHtmlDocument = (text: string): boolean => HTML_START.test(text.slice(0, START_LENGTH));

/** The code of the `<Error>` that `text` is, which S3 may send under status 200. */
export const s3ErrorCode = (text: string): string | undefined => S3_ERROR.exec(text)?.[1];
