import type { FlagTable } from '../flags/flag-table.js';
import { bytes, count } from '../flags/flag-values.js';
import type { Flags } from '../flags/flags.js';
import { sharedFlags } from '../flags/shared-flags.js';

/** The flags that `qhttp download` and `qhttp upload` both have. */
// prettier-ignore
export const transferFlags = {
  jobs:                {             value: count(1),      help: 'Files at a time (4)' },
  'limit-rate':        {             value: bytes('RATE'), help: 'Bytes a second over all files, such as 500K or 2M' },
  retry:               {             value: count(0),      help: 'Retries in a row that gain nothing (5)' },
  events:              {                                   help: 'Print snapshots as JSON lines on stdout' },
  fail:                { short: 'f', isFinal: true,        help: 'Always on' },
  location:            { short: 'L', isFinal: true,        help: 'Always on' },
  'continue-on-error': {             isFinal: true,        help: 'Always on' },
  ...sharedFlags,
} satisfies FlagTable;

export type TransferFlags = Flags<typeof transferFlags>;
