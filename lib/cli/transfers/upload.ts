import { rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { QHttpError } from '../../message/errors.js';
import { messageOf } from '../../message/redact.js';
import { toUrl, withoutLogin } from '../../transfers/options.js';
import { UploadManager } from '../../transfers/upload/index.js';
import type { Connection } from '../connection/connection.js';
import { withDefaults } from '../connection/headers.js';
import { asFailure, Exit, Failure, problemOf } from '../failure.js';
import type { Invocation } from '../invocation.js';
import type { Messages } from '../terminal/io.js';
import { readBatchConnection, runBatch } from './batch.js';
import type { UploadFlags } from './flags.js';
import { type PlannedUpload, planUploads } from './upload-plan.js';
import { prepareStateFile } from './upload-state.js';

/** `qhttp upload FILE… URL` and `qhttp upload -r DIR URL` */
export async function run(invocation: Invocation<UploadFlags>): Promise<number> {
  const { flags, messages } = invocation;
  const planned = await planUploads(flags);
  const connection = await readBatchConnection(invocation);
  const stateFile = await prepareStateFile(planned, flags, connection.headers).catch((error: unknown) => {
    messages.warn(
      `After a break this will start anew: ${messageOf(error)}. Set XDG_STATE_HOME to a folder that you can write.`,
    );
    return undefined;
  });
  const { options, profile, expectContinue } = connection;
  const succeeded = flags.has('allow-html') ? (): boolean => true : undefined;
  const open = (): Promise<UploadManager> =>
    UploadManager.open({ ...options, stateFile, expectContinue, succeeded }, profile);
  const manager = await open().catch(async (error: unknown) => {
    if (!(error instanceof QHttpError)) throw error;
    if (error.code !== 'DecodingError') {
      const advice = 'If the same upload is running elsewhere, wait for it to end.';
      throw new Failure(Exit.cannotWrite, problemOf(error), advice);
    }
    messages.warn('The record of the last run is damaged, so the upload starts anew.');
    await rm(`${stateFile}.damaged`, { force: true });
    return open();
  });
  const isTus = flags.has('tus');
  const isFolder = flags.has('recursive');
  const exitCode = await runBatch(invocation, connection, {
    manager,
    async gather() {
      const files = isFolder ? await queueFolder(manager, planned[0], connection, messages) : planned;
      if (files.length === 0 && stateFile)
        messages.warn(`Nothing is new or changed. To send all again, delete ${stateFile}`);
      return files;
    },
    // What a break left unfinished is in the manager already, and must be given its login before it starts.
    window: Infinity,
    howToGoOn: stateFile
      ? 'Run the same command again to go on.'
      : 'Nothing was recorded, so the same command will start anew.',
    add({ path, id }, url, headers) {
      if (id !== undefined) return id;
      const chunkSize = flags.get('chunk-size');
      const tus = isTus && ({ protocol: 'tus', metadata: { filename: basename(path) }, chunkSize } as const);
      return manager.add(path, url, { key: path, headers, ...tus });
    },
    describe(_upload, result) {
      const url = toUrl('url', result.url);
      // The query of a PUT is the user's own, and often a signature. That of a tus upload is part of its address.
      return isTus ? withoutLogin(url) : url.origin + url.pathname;
    },
    explain({ given }, error) {
      const { exitCode, message, advice } = asFailure(error);
      // The only file that an upload touches is one that it reads.
      const code = exitCode === Exit.cannotWrite ? Exit.cannotRead : exitCode;
      return new Failure(
        code,
        planned.length === 1 && !isFolder ? message : `${given}: ${message}`,
        adviceFor(error, isTus) ?? advice,
      );
    },
  });

  // A PUT that did not finish starts from 0 anyway, so without tus the record is worth keeping only if a file finished.
  const canGoOn = exitCode !== 0 && (isTus || manager.snapshot().counts.finished > 0);
  // That of a folder stays, to tell the next run what has changed.
  if (stateFile && !canGoOn && !isFolder) await rm(stateFile, { force: true });
  await connection.saveCookies();
  return exitCode;
}

/** Gives the files that are to be sent. */
async function queueFolder(
  manager: UploadManager,
  folder: PlannedUpload,
  connection: Connection,
  messages: Messages,
): Promise<PlannedUpload[]> {
  const { url, login } = connection.splitLogin(folder.url);
  const headers = withDefaults(connection.headers, login);
  const { added, skipped } = await manager.addFolder(folder.path, url, { headers });
  for (const path of skipped) messages.warn(`Skipped ${join(folder.given, path)}: it is no regular file.`);
  const paths = new Set(added);
  const items = manager.snapshot().items.filter(({ label, state }) => state !== 'finished' || paths.has(label!));
  return items.map(({ id, label, file }) => ({ id, given: join(folder.given, label!), path: file!, url }));
}

/** Takes the place of a remedy that names one of the library's options for uploads. */
function adviceFor(error: unknown, isTus: boolean): string | undefined {
  if (!(error instanceof QHttpError) || error.fault.problem === undefined) return undefined;
  if (error.code === 'UnexpectedContent') return 'If that answer means success, give --allow-html.';
  return isTus && error.status === 413 ? 'To send less at once, give --chunk-size.' : undefined;
}
