/** All there is to say of one flag. Its key in a table is its long name. */
export interface FlagSpec<Value = unknown> {
  readonly short?: string | undefined;
  /** How its value is read, and what the help calls it. A flag without one is a switch. */
  readonly value?: ValueKind<Value> | undefined;
  /** For a switch that has no `--no-` form. */
  readonly isFinal?: boolean | undefined;
  /** For a flag that holds in every part, whichever side of a `--next` it stands on. */
  readonly isGlobal?: boolean | undefined;
  /** The flags that it cannot be used with. */
  readonly rivals?: readonly string[] | undefined;
  /** The help's heading for it; see `under`. Default: the command's `topic`. */
  readonly topic?: string | undefined;
  /** At most 48 characters, so that the help fits 80 columns. */
  readonly help: string;
}

/** In the order of the help. Flags that curl has are spelled as curl spells them. */
export type FlagTable = Readonly<Record<string, FlagSpec>>;

/** Puts flags under a heading of the help, which several tables may share. */
export function under<Table extends FlagTable>(topic: string, table: Table): Table {
  return Object.fromEntries(
    Object.entries(table).map(([name, spec]) => [name, { ...spec, topic }]),
  ) as FlagTable as Table;
}

export type ValueOf<Spec> = Spec extends { value: ValueKind<infer Value> } ? Value : true;

/** `qhttp` itself, or one of its subcommands. */
export interface Command {
  /** The word after `qhttp`; `''` for none. */
  readonly name: string;
  /** What may follow the name: a line of the help for each way. */
  readonly usage: readonly string[];
  readonly summary: string;
  readonly flags: FlagTable;
  /** The flags that the help shows first. */
  readonly common: readonly string[];
  /** The heading for its flags that have none. */
  readonly topic: string;
}

export const titleOf = ({ name }: Command): string => `qhttp ${name}`.trim();

/** How the text after a flag is read. */
export interface ValueKind<Value> {
  /** What the help calls it. */
  readonly label: string;
  /** Ends the sentence "--flag must be …". */
  readonly expected: string;
  /**
   * Gives `undefined` for a text that it refuses, which the message then quotes. A kind whose text may hold a secret, or
   * that has more to say, throws its own error.
   */
  read(text: string): Value | undefined;
}

const DECIMAL = /^(\d+(\.\d*)?|\.\d+)$/;
/** The longest delay that Node's timers take. */
const MAX_SECONDS = Math.floor((2 ** 31 - 1) / 1000);
const BYTE_UNITS = ['', 'k', 'm', 'g', 't', 'p'];

/** A kind of value around which white space means nothing. */
export function kind<Value>(label: string, expected: string, read: ValueKind<Value>['read']): ValueKind<Value> {
  return { label, expected, read: (given) => read(given.trim()) };
}

/** A kind of value whose `read` throws for a text that it refuses. */
export const parsed = <Value>(label: string, read: (text: string) => Value): ValueKind<Value> => ({
  label,
  expected: 'text',
  read,
});

export const text = (label: string): ValueKind<string> => parsed(label, (given) => given);

/** Text that is kept as it is, unless `check` throws. */
export const checked = (label: string, check: (text: string) => unknown): ValueKind<string> =>
  parsed(label, (given) => (check(given), given));

export const path = (label: string): ValueKind<string> => ({
  label,
  expected: 'a name that is not empty',
  read: (given) => given || undefined,
});

export const count = (least: number): ValueKind<number> =>
  kind('N', `a whole number, ${least} or more`, (given) =>
    /^-?\d{1,15}$/.test(given) && Number(given) >= least ? Number(given) : undefined,
  );

/** Written in seconds, and read as milliseconds. */
export const seconds = kind('SECONDS', `seconds, such as 30 or 0.5, up to ${MAX_SECONDS}`, (given) =>
  DECIMAL.test(given) && Number(given) <= MAX_SECONDS ? Math.ceil(Number(given) * 1000) : undefined,
);

/** A number with an optional K, M, G, T or P, which count in 1024s. */
export const bytes = (label: string): ValueKind<number> =>
  kind(label, 'a number of bytes, such as 800, 500K or 2M', (given) => {
    const [, amount = '', unit = ''] = /^([\d.]{1,15})([kmgtp]?)(?:i?b)?$/.exec(given.toLowerCase()) ?? [];
    return DECIMAL.test(amount) ? Math.ceil(Number(amount) * 1024 ** BYTE_UNITS.indexOf(unit)) : undefined;
  });

/** A label of the WHATWG Encoding Standard. */
export const encodingName = kind('NAME', 'an encoding, such as windows-1251, shift_jis or gbk', (given) => {
  try {
    return new TextDecoder(given).encoding;
  } catch {
    return undefined;
  }
});

export const choice = <const Choice extends string>(label: string, choices: readonly Choice[]): ValueKind<Choice> =>
  kind(label, `one of ${choices.join(', ')}`, (given) => choices.find((one) => one === given.toLowerCase()));
