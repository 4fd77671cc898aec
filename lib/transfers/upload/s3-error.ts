const S3_ERROR = /^\s*(?:<\?xml[^>]*>\s*)?<Error[\s>].*?<Code>([\w.]+)</s;

/** The code of the `<Error>` that `text` is, which S3 may send under status 200. */
export const s3ErrorCode = (text: string): string | undefined => S3_ERROR.exec(text)?.[1];
