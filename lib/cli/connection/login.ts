import { unescape } from 'node:querystring';
import { createInterface } from 'node:readline';
import type { AuthScheme } from '../../engine/layers/logins.js';
import type { Credentials } from '../../message/origin.js';
import { usageFailure } from '../failure.js';
import type { SharedFlags } from '../flags/shared-flags.js';
import type { Invocation } from '../invocation.js';
import type { HeaderPair } from './header-line.js';
import { interruption } from '../terminal/interrupt.js';
import type { Io } from '../terminal/io.js';
import type { Netrc } from '../files/netrc.js';
import { printableLine } from '../terminal/printable.js';
import { parseUrl } from './url.js';

type LoginFlag = 'user' | 'proxy-user';

/** The login that `-u` or `-U` gives, if any. */
export async function readLogin(name: LoginFlag, { flags, io }: Invocation): Promise<Credentials | undefined> {
  const text = flags.get(name);
  if (!text) return undefined;
  const colon = text.indexOf(':');
  if (colon >= 0) return { user: text.slice(0, colon), password: text.slice(colon + 1) };
  if (!io.stdin.isTTY) throw usageFailure(`there is no terminal to ask for the password; give --${name} USER:PASSWORD`);
  return { user: text, password: await askPassword(name === 'user' ? text : `${text} at the proxy`, io) };
}

/** The challenges that may be answered, best first. */
export function authSchemesOf(flags: SharedFlags): AuthScheme[] {
  if (flags.has('anyauth') || (flags.has('digest') && flags.has('basic'))) return ['digest', 'basic'];
  return [flags.has('digest') ? 'digest' : 'basic'];
}

/** Basic goes before any challenge, unless the server might have asked for something better. */
export const sendsLoginUnasked = (flags: SharedFlags): boolean => !authSchemesOf(flags).includes('digest');

/** As in curl, a URL's `user:password@` is sent as `-u`'s is, `-u` takes its place, and `netrc` may give its password. */
export function splitLogin(given: URL, flags: SharedFlags, netrc?: Netrc): { url: URL; login: HeaderPair[] } {
  if (!given.username && !given.password) return { url: given, login: [] };
  const url = Object.assign(parseUrl(given.href), { username: '', password: '' });
  if (flags.get('user') || flags.get('oauth2-bearer')) return { url, login: [] };
  const user = unescape(given.username);
  const password = unescape(given.password) || (netrc?.(url.hostname, user)?.password ?? '');
  if (sendsLoginUnasked(flags)) {
    return { url, login: [['Authorization', `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`]] };
  }
  // The client answers a challenge with a URL's login by itself.
  return { url: Object.assign(url, { username: given.username, password: encodeURIComponent(password) }), login: [] };
}

function askPassword(user: string, io: Io): Promise<string> {
  // With no `output`, nothing that is typed is shown.
  const prompt = createInterface({ input: io.stdin, terminal: true, historySize: 0 });
  io.stderr.write(`Password for ${printableLine(user)}: `);
  return new Promise<string>((resolve, reject) => {
    prompt.once('line', resolve).once('close', () => reject(interruption('SIGINT')));
  }).finally(() => {
    prompt.close();
    io.stderr.write('\n');
  });
}
