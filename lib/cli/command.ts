import type { FlagTable } from './flag-table.js';
import type { Flags } from './flags.js';
import type { Io, Messages } from './io.js';

/** `qhttp` itself, or one of its subcommands. */
export interface Command<Table extends FlagTable = FlagTable> {
  /** The word after `qhttp`; `''` for none. */
  readonly name: string;
  /** What may follow the name: a line of the help for each way. */
  readonly usage: readonly string[];
  readonly summary: string;
  readonly flags: Table;
  /** Imports the code that does the work, so that `--help` need not wait for the client. */
  load(): Promise<{ run(flags: Flags<Table>, io: Io, messages: Messages): Promise<number> }>;
}

export const titleOf = ({ name }: Command): string => `qhttp ${name}`.trim();
