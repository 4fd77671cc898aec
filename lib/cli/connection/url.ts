import { parseExactUrl } from '../../message/exact-url.js';
import { safeUrl } from '../../message/redact.js';
import { Exit, Failure } from '../failure.js';

export const SCHEME = /^[a-z][a-z\d+.-]*:\/\//i;

/** A URL from the command line. As in curl, one without a scheme is http. */
export function parseUrl(text: string): URL {
  const whole = SCHEME.test(text) ? text : `http://${text}`;
  // URL would take the first folder of `/a/b` for a host.
  const url = text.startsWith('/') ? null : parseExactUrl(whole);
  if (!url) throw new Failure(Exit.badUrl, `not a valid URL: ${safeUrl(whole.replace(/\/\/.*@/s, '//'))}`);
  if (!/^https?:$/.test(url.protocol))
    throw new Failure(Exit.other, `only http and https are supported, not ${url.protocol}`);
  url.hash = '';
  return url;
}
