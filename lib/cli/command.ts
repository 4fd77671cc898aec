import type { FlagTable } from './flags/flag-table.js';

/** `qhttp` itself, or one of its subcommands. */
export interface Command<Table extends FlagTable = FlagTable> {
  /** The word after `qhttp`; `''` for none. */
  readonly name: string;
  /** What may follow the name: a line of the help for each way. */
  readonly usage: readonly string[];
  readonly summary: string;
  readonly flags: Table;
}

export const titleOf = ({ name }: Command): string => `qhttp ${name}`.trim();
