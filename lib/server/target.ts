import { answeredWith } from './error-reply.js';

const PLAIN_PATH = /^\/[^%?#\0\x80-\uffff]*$/;
const SCHEME_AND_AUTHORITY = /^[a-z][a-z\d+.-]*:\/\/[^/]*/i;

/** Splits a request target into its path and its query, both still escaped. */
function split(target: string): [path: string, query: string] {
  const [address] = target.split('#', 1);
  const mark = address.indexOf('?');
  return mark < 0 ? [address, ''] : [address.slice(0, mark), address.slice(mark)];
}

/** Whether a request target is its own path, as most are. */
export function isPlainPath(target: string): boolean {
  return PLAIN_PATH.test(target);
}

/** The query of a request target with its `?`, or `''`. */
export function queryOf(target: string): string {
  return split(target)[1];
}

/** The decoded path of a request target. Throws an error that is answered with 400 if it cannot be decoded. */
export function pathOf(target: string): string {
  const escaped = split(target)[0].replace(SCHEME_AND_AUTHORITY, '') || '/';
  try {
    const path = decodeURIComponent(escaped);
    if (!path.includes('\0')) return path;
  } catch {
    // Refused below, together with NUL.
  }
  throw answeredWith(400, '', new URIError('The path has a broken escape, invalid UTF-8 or a NUL'));
}

/** Percent-encodes all but printable ASCII. Escapes that are already there stay as they are. */
export function escapeUnprintable(text: string, encoding: 'utf8' | 'latin1'): string {
  return text.replace(/[^!-~]+/g, (run) =>
    Buffer.from(run, encoding).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}
