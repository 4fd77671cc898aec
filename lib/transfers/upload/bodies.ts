// What an answer's body says against its status.

const HTML_START = /^\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)?<(!doctype html|html|head|body|meta|title|script|form)\b/is;
const S3_ERROR = /^\s*(?:<\?xml[^>]*>\s*)?<Error[\s>].*?<Code>([\w.]+)</s;

export const isHtmlDocument = (text: string): boolean => HTML_START.test(text);

/** The code of the `<Error>` that `text` is, which S3 may send under status 200. */
export const s3ErrorCode = (text: string): string | undefined => S3_ERROR.exec(text)?.[1];
