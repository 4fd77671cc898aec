import { createReadStream } from 'node:fs';
import { open, readlink, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { CookieJar } from 'tough-cookie';
import { refuse } from '../../utils/check.js';
import { whileBusy } from '../../utils/busy-files.js';
import { readTextFile } from '../../utils/text-file.js';
import { importToughCookie } from '../../utils/packages.js';
import { boundedJar } from './bounded-jar.js';
import { formatCookies, parseCookies } from './cookie-format.js';

/** The save that was asked for last, by path, while it runs. */
const lastSaves = new Map<string, Promise<void>>();

/**
 * Reads a Netscape cookies.txt, as curl, wget and browser extensions write it, into a new jar for `cookieJar`.
 * The jar is empty if there is no such file. A line that cannot be read is skipped with a process warning; if no
 * line can be, this rejects with a `SyntaxError`.
 */
export async function loadCookies(file: string | URL): Promise<CookieJar> {
  const path = toPath(file);
  const jar = boundedJar(await importToughCookie());
  const content = await readTextFile(path, createReadStream(path)).catch(ifMissing);
  const warn = (text: string): void => process.emitWarning(text, { code: 'QHTTP_COOKIE_SKIPPED' });
  if (content) await parseCookies({ name: path, content }, jar, warn);
  return jar;
}

/**
 * Writes the jar's cookies, session cookies too, as a Netscape cookies.txt that only its owner may read.
 * The file is replaced in one step: a reader, or a crash, finds the old content or the new.
 */
export async function saveCookies(jar: CookieJar, file: string | URL): Promise<void> {
  if (typeof jar?.store?.getAllCookies !== 'function') refuse('jar', 'a CookieJar of tough-cookie', jar);
  const path = resolve(toPath(file));
  const save = async (): Promise<void> => replaceFile(path, await formatCookies(jar));
  // In turn, or an older save could finish last and bring back old cookies.
  const saving = lastSaves.get(path)?.then(save, save) ?? save();
  lastSaves.set(path, saving);
  try {
    await saving;
  } finally {
    if (lastSaves.get(path) === saving) lastSaves.delete(path);
  }
}

function toPath(file: unknown): string {
  if (file instanceof URL) return fileURLToPath(file);
  return typeof file === 'string' && file !== '' ? file : refuse('file', 'a path or a file URL', file);
}

function ifMissing(error: NodeJS.ErrnoException): null {
  if (error.code !== 'ENOENT') throw error;
  return null;
}

async function replaceFile(path: string, content: Buffer): Promise<void> {
  const existing = await stat(path).catch(ifMissing);
  // A rename would put a plain file in the place of /dev/null or a pipe.
  if (existing && !existing.isFile()) return writeFile(path, content);

  const target = await followLinks(path);
  const temporary = `${target}.${crypto.randomUUID().slice(0, 8)}.tmp`;
  const handle = await open(temporary, 'wx', 0o600);
  try {
    try {
      await handle.writeFile(content);
      await handle.sync();
    } finally {
      await handle.close();
    }
    await whileBusy(() => rename(temporary, target));
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
}

/** Where a symbolic link leads, even if nothing is there yet. `stat` has refused a loop by now. */
async function followLinks(path: string): Promise<string> {
  const link = await readlink(path).catch(() => null);
  return link === null ? path : followLinks(resolve(await realpath(dirname(path)), link));
}
