import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { type Line, type TextFile, textLines, TextFileError } from '../../utils/text-file.js';
import type { Credentials } from '../../message/origin.js';
import type { Invocation } from '../invocation.js';

interface Account {
  /** In lower case; `null` for `default`. */
  machine: string | null;
  login?: string;
  password?: string;
}

const VALUE_KEYS = ['machine', 'login', 'user', 'password', 'account', 'port', 'protocol'];
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

/** Gives the first login of a .netrc file for `hostname`, else the default one. With `user`, only that user's. */
export type Netrc = (hostname: string, user?: string) => Credentials | null;

/** The file that `-n`, `--netrc-file` or `--netrc-optional` asks for. */
export async function readNetrc({ flags, inputs }: Invocation): Promise<Netrc | undefined> {
  const isOptional = flags.has('netrc-optional');
  if (!isOptional && !flags.has('netrc') && !flags.has('netrc-file')) return undefined;
  const path = flags.get('netrc-file') ?? (process.env.NETRC || usualPath());
  if (isOptional && path !== '-' && !existsSync(path)) return undefined;
  const accounts = accountsIn(await inputs.text(path));
  return (hostname, user = '') => {
    const fitting = accounts.filter(
      ({ login, password }) => (login ?? password) !== undefined && (user === '' || (login ?? user) === user),
    );
    const host = hostname.replace(/^\[|\]$/g, '');
    const account = fitting.find(({ machine }) => machine === host) ?? fitting.find(({ machine }) => machine === null);
    return account ? { user: account.login ?? user, password: account.password ?? '' } : null;
  };
}

function accountsIn(file: TextFile): Account[] {
  const accounts: Account[] = [];
  for (const [key, { number, text }] of settingsOf(file)) {
    if (key === 'machine' || key === 'default')
      accounts.push({ machine: key === 'machine' ? text.toLowerCase() : null });
    let account = accounts.at(-1);
    if (!account) throw new TextFileError(file.name, number, `${key} comes before any machine`);
    const field = key === 'user' ? 'login' : key;
    if (field !== 'login' && field !== 'password') continue;
    // One machine may have several pairs of a login and a password.
    if (account[field] !== undefined) accounts.push((account = { machine: account.machine }));
    account[field] = text;
  }
  return accounts;
}

function usualPath(): string {
  const names = process.platform === 'win32' ? ['.netrc', '_netrc'] : ['.netrc'];
  const paths = names.map((name) => join(process.env.HOME || homedir(), name));
  return paths.find((path) => existsSync(path)) ?? paths[0];
}

/** Each keyword, in lower case, with its value. Line ends mean nothing, but for comments and macros. */
function* settingsOf(file: TextFile): Generator<[key: string, value: Line]> {
  const { name } = file;
  let key: Line | null = null;
  let macroLine: number | null = null;
  for (const { number: line, text } of textLines(file)) {
    // A macro, which is for FTP, lasts until a blank line.
    macroLine = macroLine === line - 1 ? line : null;
    if (macroLine !== null || /^\s*#/.test(text)) continue;
    for (const [word, quoted] of text.matchAll(/"((?:\\.|[^"\\])*)"|\S+/g)) {
      const lower = word.toLowerCase();
      if (key) {
        if (word.startsWith('"') && quoted === undefined) throw new TextFileError(name, line, 'a quote is not closed');
        yield [
          key.text,
          { number: line, text: quoted?.replace(/\\(.)/g, (_, next: string) => ESCAPES[next] ?? next) ?? word },
        ];
        key = null;
      } else if (VALUE_KEYS.includes(lower)) key = { text: lower, number: line };
      else if (lower === 'default') yield [lower, { text: '', number: line }];
      else if (lower === 'macdef' || word.startsWith('#')) {
        if (lower === 'macdef') macroLine = line;
        break;
      } else {
        const problem = 'expected machine, default, login or password; put a value that holds a space in double quotes';
        throw new TextFileError(name, line, problem);
      }
    }
  }
  if (key) throw new TextFileError(name, key.number, `${key.text} has no value`);
}
