import { copyFile, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { QHttpError } from '../../message/errors.js';
import { hasCode } from '../../transfers/disk/files.js';
import { OWN_PREFIX } from '../../transfers/download/folder/portable-paths.js';
import { DownloadManager, type SyncPlan } from '../../transfers/download/index.js';
import { hasLogin } from '../../transfers/options.js';
import { withDefaults } from '../connection/headers.js';
import { parseUrl } from '../connection/url.js';
import { asFailure, Exit, Failure } from '../failure.js';
import { readFailure } from '../files/inputs.js';
import type { Invocation } from '../invocation.js';
import type { Messages } from '../terminal/io.js';
import { readBatchConnection, runBatch } from './batch.js';
import type { SyncFlags } from './flags.js';

/** In the folder, so that it moves and goes with it. No manifest can have such a path. */
const STATE_FILE = join(`${OWN_PREFIX}sync`, 'list.jsonl');
const DEFAULT_GROUP = 'default';

/** `qhttp sync URL --dir DIR` */
export async function run(invocation: Invocation<SyncFlags>): Promise<number> {
  const { flags } = invocation;
  const directory = flags.get('dir');
  if (flags.urls.length !== 1) throw flags.misuse("give one URL, the manifest's");
  // A command that removes files must not take whatever folder it is run in.
  if (directory === undefined) throw flags.misuse('give the folder with --dir DIR');
  const stateFile = join(directory, STATE_FILE);
  if (!flags.has('dry-run')) return sync(invocation, directory, stateFile);

  // To plan is to drop what an earlier run has fetched of another version, so a dry run plans on a copy of the inventory.
  const scratch = await mkdtemp(join(tmpdir(), 'qhttp-'));
  try {
    const standIn = join(scratch, 'list.jsonl');
    await copyFile(`${stateFile}.installed`, `${standIn}.installed`).catch((error: unknown) => {
      if (!hasCode(error, 'ENOENT')) throw readFailure(`${stateFile}.installed`, error);
    });
    return await sync(invocation, directory, standIn);
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

async function sync(invocation: Invocation<SyncFlags>, directory: string, stateFile: string): Promise<number> {
  const { flags, messages } = invocation;
  const group = flags.get('group') ?? DEFAULT_GROUP;
  const connection = await readBatchConnection(invocation);
  const given = parseUrl(flags.urls[0]);
  const base = flags.get('base-url');
  const baseUrl = base === undefined ? undefined : parseUrl(base);
  // The manager's headers go to both URLs, so a login that is meant for only one of them stays in its URL.
  const isLoginShared = !baseUrl || (baseUrl.origin === given.origin && !hasLogin(baseUrl));
  const { url, login } = isLoginShared ? connection.splitLogin(given) : { url: given, login: [] };
  const headers = withDefaults(withDefaults(connection.headers, login), [['Accept', '*/*']]);
  const saving = { directory, stateFile, staged: true };
  const options = { ...connection.options, ...saving, headers, segments: flags.get('segments') };
  const open = (): Promise<DownloadManager> => DownloadManager.open(options, connection.profile);
  const manager = await open().catch((error: unknown) => {
    if (!(error instanceof QHttpError) || error.code !== 'DecodingError') throw error;
    messages.warn('The record of the last run is damaged, so the update starts anew.');
    return open();
  });
  // What a break left may be of a version that is withdrawn by now.
  manager.pauseAll();

  const isDry = flags.has('dry-run');
  let plan: SyncPlan;
  const exitCode = await runBatch(invocation, connection, {
    manager,
    window: Infinity,
    howToGoOn: isDry ? 'Nothing has changed.' : 'What has come is kept: run the same command again to go on.',
    async gather() {
      plan = await manager.sync(url, { baseUrl, group, paused: true, verify: flags.has('verify') });
      if (isDry) return [];
      checkRoom(plan, directory);
      giveUpOthers(manager, group, messages);
      return manager.snapshot().items.flatMap((item) => (item.group === group ? { ...item, url } : []));
    },
    add({ id }) {
      manager.resume(id);
      return id;
    },
    explain({ label }, error) {
      const { exitCode, message, advice } = asFailure(error, true);
      // The advice for a page names a flag that this command lacks.
      return new Failure(exitCode, `${label}: ${message}`, exitCode === Exit.badReply ? '' : advice);
    },
    async conclude() {
      if (!isDry) await manager.commit().catch(explainRefusal);
      return (['fetch', 'reuse', 'remove'] as const).flatMap((what) => plan[what].map((path) => `${what} ${path}`));
    },
  });
  await connection.saveCookies();
  return exitCode;
}

/**
 * A commit takes all groups, and this run has no login for the files that another lacks. A group that has all its files
 * stays, since groups that share a file can only change it together.
 */
function giveUpOthers(manager: DownloadManager, own: string, messages: Messages): void {
  const unfinished = manager.snapshot().items.filter(({ state }) => state !== 'finished');
  for (const group of new Set(unfinished.map((item) => item.group))) {
    if (!group || group === own) continue;
    messages.warn(`The unfinished update of group ${group} is given up; sync that again.`);
    manager.cancelAll(group);
    manager.clearFinished(group);
  }
}

/** Here a commit is refused only if the manifests of two groups disagree. */
function explainRefusal(error: unknown): never {
  if (!(error instanceof TypeError)) throw error;
  throw new Failure(Exit.badReply, error.message, 'What has come is kept: sync the other group, and both go in.');
}

function checkRoom({ bytesNeeded, bytesFree }: SyncPlan, directory: string): void {
  if (bytesNeeded <= bytesFree) return;
  throw new Failure(Exit.cannotWrite, `the update needs ${bytesNeeded} bytes in ${directory}; ${bytesFree} are free`);
}
