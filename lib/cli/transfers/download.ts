import { DownloadManager } from '../../transfers/download/index.js';
import { QHttpError } from '../../message/errors.js';
import { checkDownloads } from './download-check.js';
import type { DownloadFlags } from './flags.js';
import { directoryOf, fileKey, planDownloads, shownPath } from './download-plan.js';
import { asFailure, Exit, Failure, usageFailure } from '../failure.js';
import { withDefaults } from '../connection/headers.js';
import type { Invocation } from '../invocation.js';
import type { Entry } from '../files/list-entry.js';
import { readBatchConnection, runBatch } from './batch.js';

/** How many files wait in the manager at most. Its items cost many times the time and memory of an `Entry`. */
const QUEUED_FILES = 2000;

/** A file that is no list at all has as many problems as lines. */
const SHOWN_PROBLEMS = 20;

/** What servers answer to a URL that was cut short, or has something stuck to its end. */
const NO_SUCH_FILE = [400, 403, 404, 410];

/** `qhttp download URL…` */
export async function run(invocation: Invocation<DownloadFlags>): Promise<number> {
  const { messages } = invocation;
  const { entries, problems } = await planDownloads(invocation);
  for (const problem of problems.slice(0, SHOWN_PROBLEMS)) messages.fail(usageFailure(problem));
  if (entries.length + problems.length === 0) messages.warn('Nothing to do: the list holds no URL.');
  const exitCode = await download(entries, invocation);
  if (problems.length === 0) return exitCode;
  // Said last as well, since a long run scrolls the lines' own messages away.
  messages.fail(usageFailure(`${problems.length} bad ${problems.length === 1 ? 'line was' : 'lines were'} left out`));
  return Exit.usage;
}

async function download(entries: Entry[], invocation: Invocation<DownloadFlags>): Promise<number> {
  const { flags } = invocation;
  const directory = directoryOf(flags);
  if (flags.has('check')) return checkDownloads(entries, directory, invocation);

  const connection = await readBatchConnection(invocation);
  const segments = flags.get('segments');
  const manager = new DownloadManager({ ...connection.options, directory, segments }, connection.profile);
  const ifExists = flags.has('update')
    ? 'update'
    : (flags.get('if-exists') ?? (flags.has('list') ? 'skip' : undefined));
  const isAlone = flags.urls.length === 1 && !flags.has('list');
  const entriesByFile = new Map<string, Entry>();
  const exitCode = await runBatch(invocation, connection, {
    manager,
    gather: () => entries,
    window: QUEUED_FILES + (flags.get('jobs') ?? 0),
    howToGoOn: 'The partial files are kept: run the same command again to go on.',
    add({ mirrors = [], name, checksum }, url, headers) {
      return manager.add([url, ...mirrors], {
        to: name,
        checksum,
        ifExists,
        keepDate: flags.has('keep-date'),
        decompress: flags.has('compressed') || undefined,
        allowHtml: flags.has('allow-html'),
        headers: withDefaults(headers, [['Accept', '*/*']]),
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
  });
  await connection.saveCookies();
  return exitCode;
}
