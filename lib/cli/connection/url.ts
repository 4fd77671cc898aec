import { parseExactUrl } from '../../message/exact-url.js';
import { parseProxyUrl } from '../../message/proxy-server.js';
import { safeUrl } from '../../message/redact.js';
import { Exit, Failure } from '../failure.js';
import { kind, parsed } from '../flags/flag-table.js';

const SCHEMES = ['http', 'https'];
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

/** The value of `-x`, where `''` is no proxy. With no port given, curl takes 1080 for an http proxy too. */
export const proxyUrl = parsed('URL', (given) => {
  const [, start, end] = /^((?:http:\/\/)?(?:[^/@]*@)?(?:\[[^\]]*\]|[^/:@]+))(\/?)$/i.exec(given) ?? [];
  const text = start ? `${start}:1080${end}` : given;
  if (text) parseProxyUrl(text);
  return text;
});

/** The value of `--proto`. A name other than http, https and all is passed over, as curl does with one that it lacks. */
export const protocolRules = kind('LIST', 'a list such as =https or -all,+http', (text) => {
  const rules = text.toLowerCase().split(',').filter(Boolean);
  return rules.length > 0 && rules.every((rule) => /^[=+-]*[a-z\d]+$/.test(rule)) ? rules : undefined;
});

/** The schemes that are left after each list of rules, in order. */
export function allowedSchemes(lists: string[][]): string[] {
  let allowed = SCHEMES;
  for (const rule of lists.flat()) {
    const name = rule.replace(/^[=+-]+/, '');
    const sign = rule.at(-name.length - 1);
    const named = SCHEMES.filter((scheme) => name === 'all' || name === scheme);
    if (sign === '-') allowed = allowed.filter((scheme) => !named.includes(scheme));
    else allowed = sign === '=' ? named : [...allowed, ...named];
  }
  return allowed;
}
