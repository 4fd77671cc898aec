import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { EncodingError, placeOf, type TextFile, TextFileError, textLines } from '../../utils/text-file.js';
import { QHttpError } from '../../message/errors.js';
import type { Credentials } from '../../message/origin.js';
import type { Invocation } from '../invocation.js';

interface Account {
  /** In lower case; `null` for `default`. */
  machine: string | null;
  login?: string;
  password?: string;
  /** Why its login cannot be used. */
  fault?: Error;
  /** The line of its first word that is no keyword. */
  oddLine?: number;
}

interface Setting {
  /** In lower case; `null` for a word that is no keyword. */
  key: string | null;
  value: string;
  line: number;
  fault?: Error | undefined;
}

const VALUE_KEYS = ['machine', 'login', 'user', 'password', 'account', 'port', 'protocol'];
const ODD_WORD = 'expected machine, default, login or password; put a value that holds a space in double quotes';
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

/** Gives the first login of a .netrc file for `hostname`, else the default one. With `user`, only that user's. */
export type Netrc = (hostname: string, user?: string) => Credentials | null;

/** The file that `-n`, `--netrc-file` or `--netrc-optional` asks for. An entry's flaws matter only to its own host. */
export async function readNetrc({ flags, inputs, messages }: Invocation): Promise<Netrc | undefined> {
  const isOptional = flags.has('netrc-optional');
  if (!isOptional && !flags.has('netrc') && !flags.has('netrc-file')) return undefined;
  const path = flags.get('netrc-file') ?? (process.env.NETRC || usualPath());
  if (isOptional && path !== '-' && !existsSync(path)) return undefined;
  const file = await inputs.text(path);
  const accounts = accountsIn(file);
  const warned = new Set<number>();
  return (hostname, user = '') => {
    const fitting = accounts.filter(
      ({ login, password }) => (login ?? password) !== undefined && (user === '' || (login ?? user) === user),
    );
    const host = hostname.replace(/^\[|\]$/g, '');
    const account = fitting.find(({ machine }) => machine === host) ?? fitting.find(({ machine }) => machine === null);
    if (account?.fault) {
      // This runs inside a request, which would retry any other error, and keep only a copy of it.
      throw new QHttpError('UnknownError', account.fault.message, {
        thrown: account.fault,
        fault: { outlook: 'hopeless' },
      });
    }
    // Where the host has no entry, an odd word may be its mistyped `machine`.
    const oddLine = (account ?? accounts.find((other) => other.oddLine))?.oddLine;
    if (oddLine && !warned.has(oddLine)) {
      warned.add(oddLine);
      messages.warn(`${placeOf(file.name, oddLine)}: skipped a word: ${ODD_WORD}`);
    }
    return account ? { user: account.login ?? user, password: account.password ?? '' } : null;
  };
}

function accountsIn(file: TextFile): Account[] {
  // What comes before the first machine is for no host.
  const accounts: Account[] = [{ machine: '' }];
  for (const { key, value, line, fault } of settingsOf(file)) {
    if (key === 'machine' || key === 'default')
      accounts.push({ machine: key === 'machine' ? value.toLowerCase() : null });
    let account = accounts.at(-1)!;
    if (key === null || accounts.length === 1) account.oddLine ??= line;
    const field = key === 'user' ? 'login' : key;
    if (account.machine === '' || (field !== 'login' && field !== 'password')) continue;
    // One machine may have several pairs of a login and a password.
    if (account[field] !== undefined) accounts.push((account = { machine: account.machine }));
    account[field] = value;
    if (fault) account.fault ??= fault;
  }
  const [{ oddLine }] = accounts;
  if (oddLine && accounts.length === 1)
    throw new TextFileError(file.name, oddLine, 'no machine is named; is this a netrc file?');
  return accounts;
}

function usualPath(): string {
  const names = process.platform === 'win32' ? ['.netrc', '_netrc'] : ['.netrc'];
  const paths = names.map((name) => join(process.env.HOME || homedir(), name));
  return paths.find((path) => existsSync(path)) ?? paths[0];
}

/** Each keyword with its value. Line ends mean nothing, but for comments and macros. */
function* settingsOf(file: TextFile): Generator<Setting> {
  const { name } = file;
  let open: Setting | null = null;
  let macroLine: number | null = null;
  for (const { number: line, text } of textLines(file, { fatal: false })) {
    // A macro, which is for FTP, lasts until a blank line.
    macroLine = macroLine === line - 1 ? line : null;
    if (macroLine !== null || /^\s*#/.test(text)) continue;
    let followsOddWord = false;
    for (const [word, quoted] of text.matchAll(/"((?:\\.|[^"\\])*)"|\S+/g)) {
      const key = word.toLowerCase();
      if (open) {
        open.value = quoted?.replace(/\\(.)/g, (_, next: string) => ESCAPES[next] ?? next) ?? word;
        if (word.startsWith('"') && quoted === undefined)
          open.fault = new TextFileError(name, line, 'a quote is not closed');
        if (word.includes('\ufffd') || word.includes('\0'))
          open.fault = new EncodingError(name, line, 'it is not UTF-8; save the file as that');
        yield open;
        open = null;
      } else if (VALUE_KEYS.includes(key)) open = { key, value: '', line };
      // In `auth default` it is a value, and must not give this machine's login to every host.
      else if (key === 'default' && !followsOddWord) yield { key, value: '', line };
      else if (key === 'macdef' || word.startsWith('#')) {
        if (key === 'macdef') macroLine = line;
        break;
      } else {
        followsOddWord = true;
        yield { key: null, value: '', line };
      }
    }
  }
  if (open) yield { ...open, fault: new TextFileError(name, open.line, `${open.key} has no value`) };
}
