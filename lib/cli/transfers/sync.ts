import { join } from 'node:path';
import { QHttpError } from '../../message/errors.js';
import { OWN_PREFIX } from '../../transfers/download/folder/portable-paths.js';
import { DownloadManager, type SyncPlan } from '../../transfers/download/index.js';
import { withDefaults } from '../connection/headers.js';
import { parseUrl } from '../connection/url.js';
import { asFailure, Exit, Failure } from '../failure.js';
import type { Invocation } from '../invocation.js';
import { readBatchConnection, runBatch } from './batch.js';
import type { SyncFlags } from './flags.js';

/** In the folder, so that it moves and goes with it. No manifest can have such a path. */
const STATE_FILE = join(`${OWN_PREFIX}sync`, 'list.jsonl');

/** `qhttp sync URL --dir DIR` */
export async function run(invocation: Invocation<SyncFlags>): Promise<number> {
  const { flags, messages } = invocation;
  const directory = flags.get('dir');
  if (flags.urls.length !== 1) throw flags.misuse("give one URL, the manifest's");
  // A command that removes files must not take whatever folder it is run in.
  if (directory === undefined) throw flags.misuse('give the folder with --dir DIR');
  const connection = await readBatchConnection(invocation);
  const { url, login } = connection.splitLogin(parseUrl(flags.urls[0]));
  const headers = withDefaults(withDefaults(connection.headers, login), [['Accept', '*/*']]);
  const saving = { directory, stateFile: join(directory, STATE_FILE), staged: true };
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
    howToGoOn: 'What has come is kept: run the same command again to go on.',
    async gather() {
      plan = await manager.sync(url, { paused: true, verify: flags.has('verify') });
      if (isDry) return [];
      checkRoom(plan, directory);
      return manager.snapshot().items.map(({ id, label }) => ({ id, label, url }));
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
      if (!isDry) await manager.commit();
      return (['fetch', 'reuse', 'remove'] as const).flatMap((what) => plan[what].map((path) => `${what} ${path}`));
    },
  });
  await connection.saveCookies();
  return exitCode;
}

function checkRoom({ bytesNeeded, bytesFree }: SyncPlan, directory: string): void {
  if (bytesNeeded <= bytesFree) return;
  throw new Failure(Exit.cannotWrite, `the update needs ${bytesNeeded} bytes in ${directory}; ${bytesFree} are free`);
}
