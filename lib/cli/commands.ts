import type { Command } from './command.js';
import { downloadFlags } from './download-flags.js';
import type { FlagTable } from './flag-table.js';
import type { Flags } from './flags.js';
import type { Io, Messages } from './io.js';
import { requestFlags } from './request-flags.js';
import { uploadFlags } from './upload-flags.js';

interface RunnableCommand<Table extends FlagTable = FlagTable> extends Command<Table> {
  /** Imports the code that does the work, so that `--help` need not wait for the client. */
  load(): Promise<{ run(flags: Flags<Table>, io: Io, messages: Messages): Promise<number> }>;
}

const requestCommand: RunnableCommand<typeof requestFlags> = {
  name: '',
  usage: ['[FLAGS] URL...'],
  summary: 'Runs the requests in order and writes their bodies to stdout.',
  flags: requestFlags,
  load: () => import('./requests.js'),
};

const downloadCommand: RunnableCommand<typeof downloadFlags> = {
  name: 'download',
  usage: ['[FLAGS] URL...', '[FLAGS] --list FILE'],
  summary: `Saves files and prints their paths. A file is whole and right, or is not there.
After a break, run the same command again to go on where it stopped.`,
  flags: downloadFlags,
  load: () => import('./download.js'),
};

const uploadCommand: RunnableCommand<typeof uploadFlags> = {
  name: 'upload',
  usage: ['[FLAGS] FILE... URL'],
  summary: `Sends files with PUT or tus, and prints where each went. For a PUT, a URL that
ends in / gets each file's name. After a break, run the same command again.`,
  flags: uploadFlags,
  load: () => import('./upload.js'),
};

/** The first is the one that needs no name. */
export const commands: readonly RunnableCommand[] = [requestCommand, downloadCommand, uploadCommand];
