import type { Command } from './command.js';
import type { FlagTable } from './flag-table.js';
import { bytes, choice, count, path, text } from './flag-values.js';
import type { Flags } from './flags.js';
import { sharedFlags } from './shared-flags.js';

const ifExists = choice('WHAT', ['overwrite', 'rename', 'skip']);

// prettier-ignore
const flags = {
  output:              { short: 'o', value: path('FILE'),  help: 'Save under this name; one for each URL' },
  dir:                 {             value: text('DIR'),   help: 'Save in this folder, which is made if need be' },
  list:                {             value: text('FILE'),  help: 'Read lines of URL [NAME] [CHECKSUM]; - is stdin' },
  checksum:            {             value: path('SUM'),   help: 'Check it: sha256:HEX, sha512, sha1, md5 or SRI' },
  sums:                {             value: text('FILE'),  help: "Check each file against sha256sum's output" },
  jobs:                {             value: count(1),      help: 'Files at a time (4)' },
  segments:            {             value: count(1),      help: 'Connections for each file (1)' },
  'limit-rate':        {             value: bytes('RATE'), help: 'Bytes a second over all files, such as 500K or 2M' },
  'if-exists':         {             value: ifExists,      help: 'overwrite, rename or skip (skip with --list)' },
  retry:               {             value: count(0),      help: 'Retries in a row that gain nothing (5)' },
  events:              {                                   help: 'Print snapshots as JSON lines on stdout' },
  fail:                { short: 'f', isFinal: true,        help: 'Always on' },
  location:            { short: 'L', isFinal: true,        help: 'Always on' },
  'continue-on-error': {             isFinal: true,        help: 'Always on' },
  ...sharedFlags,
} satisfies FlagTable;

export type DownloadFlags = Flags<typeof flags>;

export const downloadCommand: Command<typeof flags> = {
  name: 'download',
  usage: ['[FLAGS] URL...', '[FLAGS] --list FILE'],
  summary: `Saves files and prints their paths. A file is whole and right, or is not there.
After a break, run the same command again to go on where it stopped.`,
  flags,
  load: () => import('./download.js'),
};
