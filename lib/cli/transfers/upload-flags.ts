import type { FlagTable } from '../flags/flag-table.js';
import { bytes } from '../flags/flag-values.js';
import type { Flags } from '../flags/flags.js';
import { transferFlags } from './flags.js';

// prettier-ignore
export const uploadFlags = {
  tus:          {                       help: 'Use tus, which goes on within a file' },
  'chunk-size': { value: bytes('SIZE'), help: 'With --tus, the most bytes in one request' },
  ...transferFlags,
} satisfies FlagTable;

export type UploadFlags = Flags<typeof uploadFlags>;
