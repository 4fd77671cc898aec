import type { ValueKind } from './flag-values.js';

/** All there is to say of one flag. Its key in a table is its long name. */
export interface FlagSpec<Value = unknown> {
  readonly short?: string | undefined;
  /** How its value is read, and what the help calls it. A flag without one is a switch. */
  readonly value?: ValueKind<Value> | undefined;
  /** For a switch that has no `--no-` form. */
  readonly isFinal?: boolean | undefined;
  /** The flags that it cannot be used with. */
  readonly rivals?: readonly string[] | undefined;
  /** At most 49 characters. */
  readonly help: string;
}

/** In the order of the help. Flags that curl has are spelled as curl spells them. */
export type FlagTable = Readonly<Record<string, FlagSpec>>;

export type ValueOf<Spec> = Spec extends { value: ValueKind<infer Value> } ? Value : true;
