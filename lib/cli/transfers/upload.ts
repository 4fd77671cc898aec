import { rm } from 'node:fs/promises';
import { basename } from 'node:path';
import { QHttpError } from '../../message/errors.js';
import { messageOf } from '../../message/redact.js';
import { toUrl, withoutLogin } from '../../transfers/options.js';
import { UploadManager } from '../../transfers/upload/index.js';
import { asFailure, Exit, Failure, problemOf } from '../failure.js';
import type { Invocation } from '../invocation.js';
import { readBatchConnection, runBatch } from './batch.js';
import type { UploadFlags } from './flags.js';
import { planUploads } from './upload-plan.js';
import { prepareStateFile } from './upload-state.js';

/** `qhttp upload FILE… URL` */
export async function run(invocation: Invocation<UploadFlags>): Promise<number> {
  const { flags, messages } = invocation;
  const uploads = await planUploads(flags);
  const connection = await readBatchConnection(invocation);
  const stateFile = await prepareStateFile(uploads, flags, connection.headers).catch((error: unknown) => {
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
  const exitCode = await runBatch(invocation, connection, {
    manager,
    files: uploads,
    // What a break left unfinished is in the manager already, and must be given its login before it starts.
    window: Infinity,
    howToGoOn: stateFile
      ? 'Run the same command again to go on.'
      : 'Nothing was recorded, so the same command will start anew.',
    add({ path }, url, headers) {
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
        uploads.length === 1 ? message : `${given}: ${message}`,
        adviceFor(error, isTus) ?? advice,
      );
    },
  });

  // A PUT that did not finish starts from 0 anyway, so without tus the record is worth keeping only if a file finished.
  const canGoOn = exitCode !== 0 && (isTus || manager.snapshot().counts.finished > 0);
  if (stateFile && !canGoOn) await rm(stateFile, { force: true });
  await connection.saveCookies();
  return exitCode;
}

/** Takes the place of a remedy that names one of the library's options for uploads. */
function adviceFor(error: unknown, isTus: boolean): string | undefined {
  if (!(error instanceof QHttpError) || error.fault.problem === undefined) return undefined;
  if (error.code === 'UnexpectedContent') return 'If that answer means success, give --allow-html.';
  return isTus && error.status === 413 ? 'To send less at once, give --chunk-size.' : undefined;
}
