import { chooseFileName, nameInDisposition } from '../../transfers/download/file-name.js';
import { Exit, Failure } from '../failure.js';
import type { RequestFlags } from './flags.js';

/** Where one body goes. */
export interface Destination {
  /** `-` or nothing for stdout. */
  path?: string | undefined;
  /** For `-J`: the path for the name that a Content-Disposition gives, if it gives one. */
  pathFor?: ((disposition: string) => string | undefined) | undefined;
}

const WINDOWS_NULL_DEVICE = '\\\\.\\nul';

/** Pairs each `-o` and `-O` with a URL: the first with the first, and so on. */
export function planDestinations(flags: RequestFlags, urls: URL[]): Destination[] {
  const given = flags.perUrl('output', 'remote-name');
  const folder = flags.get('output-dir');
  // Joined as curl joins them, so that a name that starts with / stays in the folder too.
  const inFolder = (name: string): string => (folder ? `${folder}/${name}` : name);
  const pathFor = (disposition: string): string | undefined =>
    disposition && nameInDisposition(disposition) ? inFolder(chooseFileName('file:///', disposition)) : undefined;

  return urls.map((url, index) => {
    const choice = given.at(index) ?? flags.has('remote-name-all');
    if (choice === false) return {};
    if (choice !== true) return { path: choice === '-' || choice !== devicePath(choice) ? choice : inFolder(choice) };
    const name = nameInUrl(url);
    if (flags.has('remote-header-name')) return { path: name && inFolder(name), pathFor };
    if (!name) throw namelessFailure();
    return { path: inFolder(name) };
  });
}

export const namelessFailure = (): Failure =>
  new Failure(Exit.cannotWrite, '-O needs a name, and the URL ends in none', 'Give one with -o FILE.');

/** Node makes every path absolute in a way that turns `NUL` into a file of that name, which is then hard to delete. */
export function devicePath(path: string): string {
  return process.platform === 'win32' && /^nul:?$/i.test(path) ? WINDOWS_NULL_DEVICE : path;
}

/** The path's last part, not decoded, as in curl. `URL` has resolved `..` and turned `\` into `/`. */
function nameInUrl({ pathname, href }: URL): string {
  const name = pathname.slice(pathname.lastIndexOf('/') + 1);
  if (name === '-') return './-';
  // On Windows a colon names a drive or a stream, and some names are devices.
  return name && process.platform === 'win32' ? chooseFileName(href.replaceAll('%', '%25')) : name;
}
