import { existsSync } from 'node:fs';
import type { CookieJar } from 'tough-cookie';
import { saveCookies } from '../../engine/cookies/cookie-file.js';
import { formatCookies, parseCookies } from '../../engine/cookies/cookie-format.js';
import { importToughCookie } from '../../utils/packages.js';
import { devicePath } from '../requests/destination.js';
import { writeFailure } from '../failure.js';
import { isCookieText } from '../connection/headers.js';
import type { Invocation } from '../invocation.js';
import { Output } from '../requests/output.js';

/** The jar that `-b FILE` or `-c` turns on. As in curl, a file that is not there is an empty one. */
export async function readJar({ flags, inputs, messages }: Invocation): Promise<CookieJar | undefined> {
  const paths = flags.all('cookie').filter((value) => !isCookieText(value));
  if (paths.length === 0 && !flags.has('cookie-jar')) return undefined;
  const { CookieJar } = await importToughCookie();
  const jar = new CookieJar();
  for (const path of paths) {
    if (path !== '-' && !existsSync(path)) continue;
    await parseCookies(await inputs.text(path), jar, messages.warn);
  }
  return jar;
}

/** Does what `-c` asks for. */
export async function writeJar(jar: CookieJar | undefined, { flags, io }: Invocation): Promise<void> {
  const path = flags.get('cookie-jar');
  if (!jar || !path) return;
  if (path === '-' || path !== devicePath(path)) return new Output(path, io).finish(await formatCookies(jar));
  await saveCookies(jar, path).catch((error: unknown) => Promise.reject(writeFailure(path, error)));
}
