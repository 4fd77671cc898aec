import { unescape } from 'node:querystring';
import { createInterface } from 'node:readline';
import { usageFailure } from './failure.js';
import type { SharedFlags } from './shared-flags.js';
import type { HeaderPair } from './headers.js';
import { interruption } from './interrupt.js';
import type { Io } from './io.js';
import { printableLine } from './printable.js';

/** The login that `-u` gives, if any. */
export async function readLogin(flags: SharedFlags, io: Io): Promise<{ user: string; password: string } | undefined> {
  const text = flags.get('user');
  if (!text) return undefined;
  const colon = text.indexOf(':');
  if (colon >= 0) return { user: text.slice(0, colon), password: text.slice(colon + 1) };
  if (!io.stdin.isTTY) throw usageFailure('there is no terminal to ask for the password; give --user USER:PASSWORD');
  return { user: text, password: await askPassword(text, io) };
}

/** As in curl, a URL's `user:password@` is sent unasked, as Basic, and `-u` takes its place. */
export function splitLogin(url: URL, flags: SharedFlags): { url: URL; login: HeaderPair[] } {
  const isOverruled = Boolean(flags.get('user'));
  // The client answers a Digest challenge with a URL's login by itself.
  if (!(url.username || url.password) || (flags.has('digest') && !isOverruled)) return { url, login: [] };
  const basic = Buffer.from(`${unescape(url.username)}:${unescape(url.password)}`).toString('base64');
  return {
    url: Object.assign(new URL(url), { username: '', password: '' }),
    login: isOverruled ? [] : [['Authorization', `Basic ${basic}`]],
  };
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
