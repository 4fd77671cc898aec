import { createHash } from 'node:crypto';
import { access, constants, mkdir } from 'node:fs/promises';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { withoutLogin } from '../../transfers/options.js';
import { keyStartOf } from '../../transfers/upload/folder.js';
import type { HeaderPair } from '../connection/header-line.js';
import type { UploadFlags } from './flags.js';
import type { PlannedUpload } from './upload-plan.js';

/** Where this user's unfinished uploads are recorded. */
export function stateFolder(platform = process.platform, env = process.env): string {
  // The XDG Base Directory Specification says to ignore a relative path.
  const absolute = (path = ''): string | undefined => (isAbsolute(path) ? path : undefined);
  const usual = (): string => {
    if (platform === 'win32') return absolute(env.LOCALAPPDATA) ?? join(homedir(), 'AppData', 'Local');
    return platform === 'darwin'
      ? join(homedir(), 'Library', 'Application Support')
      : join(homedir(), '.local', 'state');
  };
  return join(absolute(env.XDG_STATE_HOME) ?? usual(), 'qhttp', 'uploads');
}

/**
 * The state file of a command line, in a folder that this makes. Its name comes from what says which files go where,
 * and for whom. Passwords, tokens and flags such as `--jobs` may change when the command is given again.
 */
export async function prepareStateFile(
  uploads: PlannedUpload[],
  flags: UploadFlags,
  headers: HeaderPair[],
): Promise<string> {
  const placeOf = flags.has('recursive') ? keyStartOf : withoutLogin;
  const identity = [
    flags.has('tus'),
    flags.get('user')?.split(':')[0],
    headers.filter(([name]) => !/auth|cookie|token|key|secret|^(expect|user-agent)$/i.test(name)),
    uploads.map(({ path, url }) => JSON.stringify([path, url.username, placeOf(url)])).sort(),
    // With these, one URL can stand for several servers.
    ...flags.inOrder('unix-socket', 'connect-to').map(({ value }) => value),
  ];
  const folder = stateFolder();
  await mkdir(folder, { recursive: true, mode: 0o700 });
  await access(folder, constants.W_OK);
  return join(folder, `${createHash('sha256').update(JSON.stringify(identity)).digest('hex').slice(0, 32)}.jsonl`);
}
