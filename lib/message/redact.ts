import { describeValue } from '../utils/check.js';

/** A URL or path without the parts that may hold a secret: login, query and fragment. */
export function safeUrl(url: string): string {
  return url.replace(/^([a-z][a-z\d+.-]*:\/\/)[^/?#]*@/i, '$1').replace(/[?#].*/s, '');
}

/** The message of anything that was thrown, with the URLs in it made safe. */
export function messageOf(thrown: unknown): string {
  const { message, code } = Object(thrown) as { message?: unknown; code?: unknown };
  const telling = message || code || thrown;
  // Not `String()` of an object, which throws for one with no prototype.
  const text = Object(telling) === telling ? describeValue(telling) : String(telling);
  return text.replace(/\b(?:https?|socks5h?):\/\/[^\s"'<>]+/gi, safeUrl);
}
