import { EVERYDAY } from '../../engine/profile.js';
import type { Snapshot } from '../../progress/snapshot.js';
import type { TransferManager } from '../../transfers/manager.js';
import { type Connection, readConnection } from '../connection/connection.js';
import type { HeaderPair } from '../connection/header-line.js';
import { withDefaults } from '../connection/headers.js';
import { Failure } from '../failure.js';
import type { Invocation } from '../invocation.js';
import { onInterrupt } from '../terminal/interrupt.js';
import { print } from '../terminal/io.js';
import { printableJson, printableLine } from '../terminal/printable.js';
import { fileBars } from '../terminal/progress.js';
import type { TransferFlags } from './flags.js';

/** What a command wants done with its files. */
interface Batch<File, Result> {
  manager: TransferManager<Result>;
  /** Called once Ctrl-C is watched for, since it may take long. */
  gather(): readonly File[] | Promise<readonly File[]>;
  /** How many unfinished files the manager has at most. The rest join as those end. */
  window: number;
  /** Said after Ctrl-C. */
  howToGoOn: string;
  /** Hands one to the manager, and gives its id. */
  add(file: File, url: URL, headers: HeaderPair[]): number;
  /** The line for stdout. It may throw, which fails the file. */
  describe?(file: File, result: Result): string;
  explain(file: File, error: unknown): Failure;
  /** Called if every file has succeeded. Gives more lines for stdout. */
  conclude?(): Promise<string[]>;
}

/** With the options that both kinds of manager take. */
export async function readBatchConnection(invocation: Invocation<TransferFlags>): Promise<Connection> {
  const { flags } = invocation;
  const connection = await readConnection(invocation, EVERYDAY);
  const limits = { concurrency: flags.get('jobs'), rateLimit: flags.get('limit-rate'), retry: flags.get('retry') };
  const waiting = { waitForNetwork: flags.get('wait-for-network') };
  return { ...connection, options: { ...connection.options, ...limits, ...waiting } };
}

/**
 * Hands the files to the manager, reports on each as it ends, and destroys the manager. Gives the exit code of the first
 * failure, or of what stopped the batch.
 */
export async function runBatch<File extends { url: URL }, Result>(
  { flags, io, messages }: Invocation<TransferFlags>,
  connection: Connection,
  { manager, gather, window, howToGoOn, add, describe, explain, conclude }: Batch<File, Result>,
): Promise<number> {
  let files: readonly File[] = [];
  let exitCode = 0;
  let addedCount = 0;
  let failedCount = 0;
  let isStopped = false;

  function end(): Promise<void> {
    isStopped = true;
    manager.removeAllListeners('progress');
    messages.drawBars([]);
    return manager.destroy();
  }

  function stop(failure: Failure): void {
    if (isStopped) return;
    void end();
    exitCode = messages.fail(failure);
  }

  function printLine(line: string): Promise<void> {
    const write = (): Promise<void> => print(io.stdout, `${line}\n`).catch(stop);
    return io.stdout.isTTY ? messages.aboveBars(write) : write();
  }

  async function report(lines: string[]): Promise<void> {
    if (lines.length > 0 && !flags.has('events')) await printLine(lines.map(printableLine).join('\n'));
  }

  async function keepAdding(): Promise<void> {
    while (addedCount < files.length && !isStopped) {
      const file = files[addedCount++];
      const { url, login } = connection.splitLogin(file.url);
      const id = add(file, url, withDefaults(connection.headers, login));
      try {
        const result = await manager.wait(id);
        if (describe) await report([describe(file, result)]);
      } catch (error) {
        if (isStopped) return;
        const code = messages.fail(explain(file, error));
        exitCode ||= code;
        failedCount++;
      }
    }
  }

  const printEvent = (snapshot: Snapshot): void => void printLine(printableJson({ event: 'progress', ...snapshot }));
  const show = flags.has('events') ? printEvent : messages.canDraw && fileBars(messages);
  if (show) manager.on('progress', (snapshot) => show(withWaiting(snapshot, files.length - addedCount)));
  let wasOffline = false;
  manager.on('progress', ({ offline = false }) => {
    if (offline && !wasOffline) messages.warn('Waiting for the network; see --wait-for-network.');
    wasOffline = offline;
  });
  const unwatch = onInterrupt((failure) => {
    stop(failure);
    messages.warn(`Stopped. ${howToGoOn}`);
  });
  try {
    files = await gather();
    await Promise.all(Array.from({ length: Math.min(window, files.length) }, keepAdding));
    // The last snapshot comes with the end of the batch. Its failures have been reported one by one.
    // With no files, as on a dry run, the manager may hold paused items, which would never end.
    if (files.length > 0) await manager.wait().catch(() => {});
    if (failedCount > 0 && files.length > 1 && !isStopped) {
      messages.fail(new Failure(exitCode, `${failedCount} of ${files.length} files failed`));
    }
    if (conclude && exitCode === 0) await report(await conclude());
  } catch (error) {
    if (!isStopped) throw error;
  } finally {
    await end();
    unwatch();
  }
  return exitCode;
}

/** Counts in the files that the manager has not been given yet. */
function withWaiting(snapshot: Snapshot, waiting: number): Snapshot {
  if (waiting === 0) return snapshot;
  const counts = { ...snapshot.counts, queued: snapshot.counts.queued + waiting };
  return { ...snapshot, total: null, etaSeconds: null, counts };
}
