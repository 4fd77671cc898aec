import { parseArgs } from 'node:util';
import { Exit, Failure, usageFailure } from './failure.js';
import { type FlagName, flagSpecs, type Mode } from './flag-table.js';

export interface GivenFlag {
  name: FlagName;
  /** '' for a switch. */
  value: string;
}

const DECIMAL = /^(\d+(\.\d*)?|\.\d+)$/;
/** The longest delay that Node's timers take. */
const MAX_SECONDS = Math.floor((2 ** 31 - 1) / 1000);

/** The arguments of one run. Where a flag takes one value and is given twice, the last counts, as in curl. */
export class Flags {
  readonly mode: Mode;
  readonly urls: string[];
  readonly #given: GivenFlag[] = [];

  constructor(args: string[]) {
    const options = Object.fromEntries(
      [...flagSpecs].map(([name, { short, value }]) => [
        name,
        { type: value ? ('string' as const) : ('boolean' as const), ...(short && { short }) },
      ]),
    );
    // Strict mode would refuse a value that starts with a dash, as in `-d -1`.
    const { tokens, positionals } = parseArgs({ args, options, strict: false, tokens: true });
    this.mode = positionals[0] === 'download' ? 'download' : 'request';
    this.urls = positionals.slice(this.mode === 'download' ? 1 : 0);
    for (const token of tokens) if (token.kind === 'option') this.#add(token.name, token.rawName, token.value);
  }

  has(name: FlagName): boolean {
    return this.text(name) !== undefined;
  }

  text(name: FlagName): string | undefined {
    return this.texts(name).at(-1);
  }

  texts(name: FlagName): string[] {
    return this.inOrder(name).map(({ value }) => value);
  }

  inOrder(...names: FlagName[]): GivenFlag[] {
    return this.#given.filter(({ name }) => names.includes(name));
  }

  /** The values of a flag that pairs up with the URLs: the first with the first, and so on. */
  perUrl(name: FlagName): string[] {
    const values = this.texts(name);
    if (values.includes('')) throw usageFailure(`--${name} needs a value that is not empty`);
    if (values.length <= this.urls.length) return values;
    throw usageFailure(
      `each --${name} belongs to one URL on the command line; got ${values.length} for ${this.urls.length}`,
    );
  }

  count(name: FlagName, least: number): number | undefined {
    return this.#read(name, `a whole number, ${least} or more`, (text) =>
      /^\d{1,15}$/.test(text) && Number(text) >= least ? Number(text) : undefined,
    );
  }

  /** Seconds, given as milliseconds. */
  durationMs(name: FlagName): number | undefined {
    return this.#read(name, `seconds, such as 30 or 0.5, up to ${MAX_SECONDS}`, (text) =>
      DECIMAL.test(text) && Number(text) <= MAX_SECONDS ? Math.ceil(Number(text) * 1000) : undefined,
    );
  }

  /** A number with an optional K, M or G, which count in 1024s. */
  bytes(name: FlagName): number | undefined {
    return this.#read(name, 'a number of bytes, such as 800, 500K or 2M', (text) => {
      const [, amount = '', unit = ''] = /^([\d.]{1,15})([kmg]?)(?:i?b)?$/.exec(text.toLowerCase()) ?? [];
      return DECIMAL.test(amount) ? Math.ceil(Number(amount) * 1024 ** ['', 'k', 'm', 'g'].indexOf(unit)) : undefined;
    });
  }

  choice<T extends string>(name: FlagName, choices: readonly T[]): T | undefined {
    return this.#read(name, `one of ${choices.join(', ')}`, (text) =>
      choices.find((choice) => choice === text.toLowerCase()),
    );
  }

  /** A failure of usage that points to the help. */
  misuse(message: string): Failure {
    return new Failure(Exit.usage, message, `See qhttp ${this.mode === 'download' ? 'download ' : ''}--help.`);
  }

  #read<T>(name: FlagName, expected: string, parse: (text: string) => T | undefined): T | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    const value = parse(text.trim());
    if (value === undefined) throw usageFailure(`--${name} must be ${expected}; got '${text}'`);
    return value;
  }

  #add(name: string, typed: string, value: string | undefined): void {
    const spec = flagSpecs.get(name);
    if (!spec) throw this.misuse(`unknown flag ${typed}`);
    if (!spec.help[this.mode]) {
      throw this.misuse(`${typed} is ${this.mode === 'download' ? 'not' : 'only'} a flag of qhttp download`);
    }
    if (spec.value && value === undefined) throw this.misuse(`${typed} needs a value: ${typed} ${spec.value}`);
    if (!spec.value && value !== undefined) throw this.misuse(`${typed} takes no value`);
    this.#given.push({ name: name as FlagName, value: value ?? '' });
  }
}
