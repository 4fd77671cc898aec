import { DownloadManager, type DownloadResult } from '../../transfers/download/index.js';
import { QHttpError } from '../../message/errors.js';
import { type Connection, readConnection } from '../connection/connection.js';
import { writeJar } from '../files/cookies.js';
import { checkDownloads } from './download-check.js';
import type { DownloadFlags } from './download-flags.js';
import { directoryOf, fileKey, planDownloads, shownPath } from './download-plan.js';
import { asFailure, Exit, Failure } from '../failure.js';
import { withDefaults } from '../connection/headers.js';
import { Inputs } from '../files/inputs.js';
import type { Io, Messages } from '../terminal/io.js';
import type { Entry } from '../files/list-entry.js';
import { splitLogin } from '../connection/login.js';
import { TransferBatch, type Transfers } from './batch.js';

/** How many files wait in the manager. One costs it many times the time and memory of a line of a list. */
const QUEUED_FILES = 2000;

/** What servers answer to a URL that was cut short, or has something stuck to its end. */
const NO_SUCH_FILE = [400, 403, 404, 410];

/** `qhttp download URL…` */
export async function run(flags: DownloadFlags, io: Io, messages: Messages): Promise<number> {
  const warn = (text: string): void => void (flags.has('silent') || messages.say(text));
  const inputs = new Inputs(io);
  const entries = await planDownloads(flags, inputs, warn);
  if (entries.length === 0) warn('Nothing to do: the list holds no URL.');
  if (flags.has('check')) return checkDownloads(entries, directoryOf(flags), io, messages);

  const connection = await readConnection(flags, inputs, io, messages);
  const manager = new DownloadManager({
    ...connection.options,
    directory: directoryOf(flags),
    concurrency: flags.get('jobs'),
    segments: flags.get('segments'),
    rateLimit: flags.get('limit-rate'),
    retry: flags.get('retry'),
  });
  const transfers = downloadsOf(entries, manager, flags, connection);
  const exitCode = await new TransferBatch(manager, transfers, flags, io, messages).run();
  await writeJar(connection.options.cookieJar, flags, io);
  return exitCode;
}

function downloadsOf(
  entries: Entry[],
  manager: DownloadManager,
  flags: DownloadFlags,
  { headers, netrc }: Connection,
): Transfers<Entry, DownloadResult> {
  const ifExists = flags.has('update')
    ? 'update'
    : (flags.get('if-exists') ?? (flags.has('list') ? 'skip' : undefined));
  const isAlone = flags.urls.length === 1 && !flags.has('list');
  const entriesByFile = new Map<string, Entry>();
  return {
    files: entries,
    window: QUEUED_FILES + (flags.get('jobs') ?? 0),
    howToGoOn: 'The partial files are kept: run the same command again to go on.',
    add({ url: given, mirrors = [], name, checksum }) {
      const { url, login } = splitLogin(given, flags, netrc);
      return manager.add([url, ...mirrors], {
        to: name,
        checksum,
        ifExists,
        keepDate: flags.has('keep-date'),
        decompress: flags.has('compressed'),
        headers: withDefaults(headers, [...login, ['Accept', '*/*']]),
      });
    },
    describe(entry, { file }) {
      // Names that servers choose could not be compared beforehand.
      const first = entriesByFile.get(fileKey(file));
      if (first) {
        const message = `${shownPath(file)} is also the name for ${first.place}, and holds only one of the two`;
        throw new Failure(Exit.cannotWrite, message, 'Delete it, and give each a name of its own.');
      }
      entriesByFile.set(fileKey(file), entry);
      return shownPath(file);
    },
    explain({ place, doubt }, error) {
      const { exitCode, message, advice } = asFailure(error, true);
      const isMissing = error instanceof QHttpError && NO_SUCH_FILE.includes(error.status ?? 0);
      return new Failure(exitCode, isAlone ? message : `${place}: ${message}`, (isMissing && doubt) || advice);
    },
  };
}
