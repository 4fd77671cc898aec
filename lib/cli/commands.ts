import type { Command } from './command.js';
import { downloadFlags } from './transfers/download-flags.js';
import type { FlagTable } from './flags/flag-table.js';
import type { Flags } from './flags/flags.js';
import type { Io, Messages } from './terminal/io.js';
import { requestFlags } from './requests/flags.js';
import { uploadFlags } from './transfers/upload-flags.js';

interface RunnableCommand<Table extends FlagTable = FlagTable> extends Command<Table> {
  /** Imports the code that does the work, so that `--help` need not wait for the client. */
  load(): Promise<{ run(flags: Flags<Table>, io: Io, messages: Messages): Promise<number> }>;
}

const requestCommand: RunnableCommand<typeof requestFlags> = {
  name: '',
  usage: ['[FLAGS] URL...'],
  summary: 'Runs the requests in order and writes their bodies to stdout.',
  flags: requestFlags,
  load: () => import('./requests/requests.js'),
};

const downloadCommand: RunnableCommand<typeof downloadFlags> = {
  name: 'download',
  usage: ['[FLAGS] URL...', '[FLAGS] --list FILE'],
  summary: `Saves files and prints their paths. A file is whole and right, or is not there.
After a break, run the same command again to go on where it stopped.`,
  flags: downloadFlags,
  load: () => import('./transfers/download.js'),
};

const uploadCommand: RunnableCommand<typeof uploadFlags> = {
  name: 'upload',
  usage: ['[FLAGS] FILE... URL'],
  summary: `Sends files with PUT or tus, and prints where each went. For a PUT, a URL that
ends in / gets each file's name. After a break, run the same command again.`,
  flags: uploadFlags,
  load: () => import('./transfers/upload.js'),
};

/** The first is the one that needs no name. */
export const commands: readonly RunnableCommand[] = [requestCommand, downloadCommand, uploadCommand];
