import { parseChecksum } from '../../transfers/download/checksum.js';
import { checksumFromHex } from '../files/checksum-text.js';
import { bytes, choice, count, type FlagTable, kind, parsed, path, seconds, text } from '../flags/flag-table.js';
import type { Flags } from '../flags/flags.js';
import { sharedFlags } from '../flags/shared-flags.js';

/** The flags that all commands that transfer files have. */
// prettier-ignore
const transferFlags = {
  jobs:                {             value: count(1),      help: 'Files at a time (4)' },
  'limit-rate':        {             value: bytes('RATE'), help: 'Bytes a second over all files, as in 500K or 2M' },
  retry:               {             value: count(0),      help: 'Retries in a row that gain nothing (5)' },
  'wait-for-network':  {             value: seconds,       help: 'How long to wait for a lost network (300)' },
  events:              {                                   help: 'Print snapshots as JSON lines on stdout' },
  fail:                { short: 'f', isFinal: true,        help: 'Fail on status 400 and up (always on)' },
  location:            { short: 'L', isFinal: true,        help: 'Follow redirects (always on)' },
  'continue-on-error': {             isFinal: true,        help: 'Go on after a file has failed (always on)' },
  ...sharedFlags,
} satisfies FlagTable;

const ifExists = choice('WHAT', ['overwrite', 'rename', 'skip']);
const segments = kind('N', 'a whole number, 1 or more and 64 at most', (given) =>
  Number(given) <= 64 ? count(1).read(given) : undefined,
);
const checksum = parsed('SUM', (given) => {
  const text = checksumFromHex(given.trim()) ?? given.trim();
  parseChecksum(text);
  return text;
});
const chunkSize = kind('SIZE', '1 or more bytes, such as 500K or 2M', (given) => bytes('').read(given) || undefined);

// prettier-ignore
export const downloadFlags = {
  output:              { short: 'o', value: path('FILE'),  help: 'Save under this name; one for each URL' },
  dir:                 {             value: text('DIR'),   help: 'Save in this folder, which is made if need be' },
  list:                {             value: text('FILE'),  help: 'Read lines of URL [NAME] [CHECKSUM]; - is stdin' },
  checksum:            {             value: checksum,      help: 'Check it: sha256:HEX, sha512, sha1, md5 or SRI' },
  sums:                {             value: text('FILE'),  help: "Check each file against sha256sum's output" },
  segments:            {             value: segments,      help: 'Connections for each file (1)' },
  'if-exists':         {             value: ifExists,      help: 'overwrite, rename or skip (skip with --list)' },
  update:              {             rivals: ['if-exists'], help: 'Fetch only what is newer than the file here' },
  'keep-date':         {                                   help: "Give each file the server's date" },
  compressed:          {                                   help: 'Always undo the gzip or the like a server adds' },
  'allow-html':        {                                   help: 'Save a web page that comes in place of the file' },
  check:               {             rivals: ['events'],   help: 'Fetch nothing; say what is missing or wrong' },
  ...transferFlags,
} satisfies FlagTable;

// prettier-ignore
export const uploadFlags = {
  recursive:    { short: 'r', rivals: ['tus'], help: 'Send what is new or changed in a folder' },
  tus:          {                              help: 'Use tus, which goes on within a file' },
  'chunk-size': { value: chunkSize,            help: 'With --tus, the most bytes in one request' },
  'allow-html': {             rivals: ['tus'], help: 'Take a web page in answer for success' },
  ...transferFlags,
} satisfies FlagTable;

// prettier-ignore
export const syncFlags = {
  dir:        { value: path('DIR'),  help: 'The folder to keep in step; made if need be' },
  'base-url': { value: text('URL'),  help: 'Where the files are, if not beside the manifest' },
  group:      { value: path('NAME'), help: 'Keep this manifest apart from others in DIR' },
  verify:     {                      help: 'Hash every file, also those that look unchanged' },
  'dry-run':  { rivals: ['events'],  help: 'Only print what would change' },
  segments: downloadFlags.segments,
  ...transferFlags,
} satisfies FlagTable;

// prettier-ignore
export const manifestFlags = {
  blockmaps: {                                  help: 'Write NAME.blockmap beside each file from 1 MiB' },
  output:    { short: 'o', value: path('FILE'), help: 'Write the manifest there, and not to stdout' },
  silent: sharedFlags.silent,
  'show-error': sharedFlags['show-error'],
  help: sharedFlags.help,
  version: sharedFlags.version,
} satisfies FlagTable;

export type SyncFlags = Flags<typeof syncFlags>;
export type ManifestFlags = Flags<typeof manifestFlags>;
export type TransferFlags = Flags<typeof transferFlags>;
export type DownloadFlags = Flags<typeof downloadFlags>;
export type UploadFlags = Flags<typeof uploadFlags>;
