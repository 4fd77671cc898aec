import { rm } from 'node:fs/promises';
import { basename } from 'node:path';
import { QHttpError } from '../../message/errors.js';
import { messageOf } from '../../message/redact.js';
import { toUrl, withoutLogin } from '../../transfers/options.js';
import { UploadManager, type UploadOpenOptions, type UploadResult } from '../../transfers/upload/index.js';
import { type Connection, readConnection } from '../connection/connection.js';
import { writeJar } from '../files/cookies.js';
import { asFailure, Exit, Failure, problemOf } from '../failure.js';
import { expectsContinue, withDefaults } from '../connection/headers.js';
import { Inputs } from '../files/inputs.js';
import type { Io, Messages } from '../terminal/io.js';
import { splitLogin } from '../connection/login.js';
import { TransferBatch, type Transfers } from './batch.js';
import type { UploadFlags } from './upload-flags.js';
import { type PlannedUpload, planUploads } from './upload-plan.js';
import { prepareStateFile } from './upload-state.js';

/** `qhttp upload FILE… URL` */
export async function run(flags: UploadFlags, io: Io, messages: Messages): Promise<number> {
  const warn = (text: string): void => void (flags.has('silent') || messages.say(text));
  const uploads = await planUploads(flags);
  const connection = await readConnection(flags, new Inputs(io), io, messages);
  const stateFile = await prepareStateFile(uploads, flags, connection.headers).catch((error: unknown) => {
    warn(`After a break this will start anew: ${messageOf(error)}. Set XDG_STATE_HOME to a folder that you can write.`);
    return undefined;
  });
  const options = {
    ...connection.options,
    stateFile,
    expectContinue: expectsContinue(connection.headers),
    concurrency: flags.get('jobs'),
    rateLimit: flags.get('limit-rate'),
    retry: flags.get('retry'),
  };
  const manager = await openManager(options, warn);
  const transfers = uploadsOf(uploads, manager, flags, connection);
  if (!stateFile) transfers.howToGoOn = 'Nothing was recorded, so the same command will start anew.';
  const exitCode = await new TransferBatch(manager, transfers, flags, io, messages).run();

  // A PUT that did not finish starts from 0, so only a finished one is worth a record.
  const canGoOn = exitCode !== 0 && (flags.has('tus') || manager.snapshot().counts.finished > 0);
  if (stateFile && !canGoOn) await rm(stateFile, { force: true });
  await writeJar(connection.options.cookieJar, flags, io);
  return exitCode;
}

async function openManager(options: UploadOpenOptions, warn: (text: string) => void): Promise<UploadManager> {
  try {
    return await UploadManager.open(options);
  } catch (error) {
    if (!(error instanceof QHttpError)) throw error;
    if (error.code !== 'DecodingError') {
      const advice = 'If the same upload is running elsewhere, wait for it to end.';
      throw new Failure(Exit.cannotWrite, problemOf(error), advice);
    }
    warn('The record of the last run is damaged, so the upload starts anew.');
    await rm(`${options.stateFile}.damaged`, { force: true });
    return UploadManager.open(options);
  }
}

function uploadsOf(
  uploads: PlannedUpload[],
  manager: UploadManager,
  flags: UploadFlags,
  { headers, netrc }: Connection,
): Transfers<PlannedUpload, UploadResult> {
  const isTus = flags.has('tus');
  return {
    files: uploads,
    // Those of the last run are in the manager already, and must be given their logins before they start.
    window: Infinity,
    howToGoOn: 'Run the same command again to go on.',
    add({ path, url: given }) {
      const { url, login } = splitLogin(given, flags, netrc);
      return manager.add(path, url, {
        key: path,
        headers: withDefaults(headers, login),
        ...(isTus && { protocol: 'tus', metadata: { filename: basename(path) }, chunkSize: flags.get('chunk-size') }),
      });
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
      return new Failure(code, uploads.length === 1 ? message : `${given}: ${message}`, advice);
    },
  };
}
