/** How the text after a flag is read. */
export interface ValueKind<Value> {
  /** What the help calls it. */
  readonly label: string;
  /** Ends the sentence "--flag must be …". */
  readonly expected: string;
  /** Gives `undefined` for a text that it refuses. The message quotes that text, so a secret is never refused here. */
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

export const text = (label: string): ValueKind<string> => ({ label, expected: 'text', read: (given) => given });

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

export const choice = <const Choice extends string>(label: string, choices: readonly Choice[]): ValueKind<Choice> =>
  kind(label, `one of ${choices.join(', ')}`, (given) => choices.find((one) => one === given.toLowerCase()));
