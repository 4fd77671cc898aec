import { DownloadManager } from '../download/index.js';
import { readConnection } from './connection.js';
import { writeJar } from './cookies.js';
import { DownloadBatch } from './download-batch.js';
import { planDownloads } from './download-plan.js';
import type { DownloadFlags } from './download-command.js';
import { Inputs } from './inputs.js';
import { onInterrupt } from './interrupt.js';
import type { Io, Messages } from './io.js';

/** `qhttp download URL…` */
export async function run(flags: DownloadFlags, io: Io, messages: Messages): Promise<number> {
  const inputs = new Inputs(io);
  const entries = await planDownloads(flags, inputs);
  if (entries.length === 0 && !flags.has('silent')) messages.say('Nothing to do: the list holds no URL.');
  const { options, headers } = await readConnection(flags, inputs, io, messages);
  const manager = new DownloadManager({
    ...options,
    // A list may come from anywhere, and the manager lets no name leave a folder that is given.
    directory: flags.get('dir') ?? (flags.has('list') ? '.' : undefined),
    concurrency: flags.get('jobs'),
    segments: flags.get('segments'),
    rateLimit: flags.get('limit-rate'),
    retry: flags.get('retry'),
  });

  const batch = new DownloadBatch(manager, flags, io, messages);
  const unwatch = onInterrupt((failure) => {
    batch.stop(failure);
    if (!flags.has('silent')) messages.say('Stopped. The partial files are kept: run the same command again to go on.');
  });
  try {
    await batch.run(entries, headers);
  } finally {
    await manager.destroy();
    unwatch();
  }
  await writeJar(options.cookieJar, flags, io);
  return batch.exitCode;
}
