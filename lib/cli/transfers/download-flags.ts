import type { FlagTable } from '../flags/flag-table.js';
import { choice, count, kind, path, text } from '../flags/flag-values.js';
import type { Flags } from '../flags/flags.js';
import { transferFlags } from './flags.js';

const ifExists = choice('WHAT', ['overwrite', 'rename', 'skip']);
const segments = kind('N', 'a whole number, 1 or more and 64 at most', (given) =>
  Number(given) <= 64 ? count(1).read(given) : undefined,
);

// prettier-ignore
export const downloadFlags = {
  output:              { short: 'o', value: path('FILE'),  help: 'Save under this name; one for each URL' },
  dir:                 {             value: text('DIR'),   help: 'Save in this folder, which is made if need be' },
  list:                {             value: text('FILE'),  help: 'Read lines of URL [NAME] [CHECKSUM]; - is stdin' },
  checksum:            {             value: path('SUM'),   help: 'Check it: sha256:HEX, sha512, sha1, md5 or SRI' },
  sums:                {             value: text('FILE'),  help: "Check each file against sha256sum's output" },
  segments:            {             value: segments,      help: 'Connections for each file (1)' },
  'if-exists':         {             value: ifExists,      help: 'overwrite, rename or skip (skip with --list)' },
  update:              {             rivals: ['if-exists'], help: 'Fetch only what is newer than the file here' },
  'keep-date':         {                                   help: "Give each file the server's date" },
  compressed:          {                                   help: 'Undo the gzip or the like that a server adds' },
  check:               {             rivals: ['events'],   help: 'Fetch nothing; say what is missing or wrong' },
  ...transferFlags,
} satisfies FlagTable;

export type DownloadFlags = Flags<typeof downloadFlags>;
