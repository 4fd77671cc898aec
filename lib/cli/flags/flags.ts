import { parseArgs } from 'node:util';
import { isCurlFlag } from './curl-flags.js';
import { Exit, Failure, usageFailure } from '../failure.js';
import { type Command, type FlagTable, titleOf, type ValueOf } from './flag-table.js';

export interface GivenFlag<Name = string, Value = unknown> {
  name: Name;
  /** For a switch: `true`, or `false` in its `--no-` form. */
  value: Value;
}

type Given<Table, Name extends keyof Table> = {
  [One in Name]: GivenFlag<One, ValueOf<Table[One]> extends true ? boolean : ValueOf<Table[One]>>;
}[Name];

/** The command's arguments, checked and read. Where a flag is given twice, the last counts, as in curl. */
export class Flags<Table = FlagTable> {
  readonly command: Command;
  /** What is no flag, and the values of `--url`, in order. */
  readonly urls: string[] = [];
  readonly #commands: readonly Command[];
  readonly #given: GivenFlag[] = [];

  /** The first of `commands` is the one that needs no name. */
  constructor(args: string[], commands: readonly Command[]) {
    this.#commands = commands;
    // Flags may come before the name, and only a command's table tells which of them take a value.
    const isNamed = (command: Command): boolean =>
      args.includes(command.name) &&
      tokensOf(args, [command, ...commands]).find((token) => token.kind === 'positional')?.value === command.name;
    this.command = commands.slice(1).find(isNamed) ?? commands[0];

    let isNameDue = this.command !== commands[0];
    for (const token of tokensOf(args, [this.command, ...commands])) {
      if (token.kind === 'option') this.#add(token.name, token.rawName, token.value);
      else if (token.kind !== 'positional') continue;
      else if (isNameDue) isNameDue = false;
      else this.urls.push(token.value);
    }
    for (const name of new Set(this.#given.map((given) => given.name))) {
      for (const rival of this.command.flags[name].rivals ?? []) this.checkApart(...([name, rival] as (keyof Table)[]));
    }
  }

  /** Whether a switch is on, or a flag has a value. */
  has(name: keyof Table): boolean {
    return (this.#given.findLast((given) => given.name === name)?.value ?? false) !== false;
  }

  get<Name extends keyof Table>(name: Name): ValueOf<Table[Name]> | undefined {
    return this.has(name) ? this.all(name).at(-1) : undefined;
  }

  /** The values of a flag that may be repeated. */
  all<Name extends keyof Table>(name: Name): ValueOf<Table[Name]>[] {
    return this.inOrder(name).map(({ value }) => value as ValueOf<Table[Name]>);
  }

  inOrder<Name extends keyof Table>(...names: Name[]): Given<Table, Name>[] {
    return this.#given.filter(({ name }) => names.includes(name as Name)) as Given<Table, Name>[];
  }

  /** Of flags that overrule each other, the one that counts. */
  lastOf<Name extends keyof Table>(...names: Name[]): Name | undefined {
    return this.#given.findLast(({ name }) => names.includes(name as Name) && this.has(name as Name))?.name as Name;
  }

  /** The values of flags that pair up with the URLs: the first with the first, and so on. */
  perUrl<Name extends keyof Table>(...names: Name[]): Given<Table, Name>['value'][] {
    const given = this.inOrder(...names);
    const { length } = this.urls;
    const surplus = given.slice(length).find(({ value }) => value !== false);
    if (!surplus) return given.map(({ value }) => value);
    const name = String(surplus.name);
    throw usageFailure(`each --${name} belongs to one URL on the command line; got ${given.length} for ${length}`);
  }

  /** Fails if two of these flags are on. */
  checkApart(...names: (keyof Table | undefined)[]): void {
    const [first, second] = names.filter((name) => name && this.has(name)).map(String);
    if (second) throw usageFailure(`--${first} and --${second} cannot be used together`);
  }

  /** A failure of usage that points to the help. */
  misuse(message: string): Failure {
    return new Failure(Exit.usage, message, `See ${titleOf(this.command)} --help.`);
  }

  #add(spelling: string, typed: string, text: string | undefined): void {
    const found = find(this.command, spelling, typed);
    if (!found) throw this.misuse(this.#whyNot(spelling, typed));
    const { name, isOn } = found;
    const spec = this.command.flags[name];
    if (!spec.value) {
      if (text !== undefined) throw this.misuse(`${typed} takes no value`);
      return void this.#given.push({ name, value: isOn });
    }
    if (text === undefined) throw this.misuse(`${typed} needs a value: ${typed} ${spec.value.label}`);
    const value = spec.value.read(text);
    if (value === undefined) throw usageFailure(`--${name} must be ${spec.value.expected}; got '${text}'`);
    if (name === 'url') this.urls.push(text);
    this.#given.push({ name, value });
  }

  #whyNot(spelling: string, typed: string): string {
    const owners = this.#commands.filter((command) => find(command, spelling, typed));
    if (owners.length > 0 && this.command.name) return `${typed} is not a flag of ${titleOf(this.command)}`;
    if (owners.length > 0) return `${typed} is only a flag of ${owners.map(titleOf).join(' and ')}`;
    const opposite = oppositeOf(spelling);
    if (Object.hasOwn(this.command.flags, opposite)) return `--${opposite} has no form ${typed}`;
    return isCurlFlag(typed) ? `${typed} is a flag of curl that qhttp lacks` : `unknown flag ${typed}`;
  }
}

const oppositeOf = (name: string): string => (name.startsWith('no-') ? name.slice(3) : `no-${name}`);

/** The long name of the flag that `typed` gives or, in its `--no-` form, takes back. `spelling` has no dashes. */
function find({ flags }: Command, spelling: string, typed: string): { name: string; isOn: boolean } | null {
  const isShort = !typed.startsWith('--');
  for (const [name, spec] of Object.entries(flags)) {
    if (isShort ? `-${spec.short}` === typed : name === spelling) return { name, isOn: true };
  }
  const name = oppositeOf(spelling);
  const spec = !isShort && Object.hasOwn(flags, name) ? flags[name] : null;
  return spec && !spec.value && !spec.isFinal ? { name, isOn: false } : null;
}

/** Where two commands have one flag, the earlier says whether it takes a value. */
function tokensOf(args: string[], commands: Command[]): NonNullable<ReturnType<typeof parseArgs>['tokens']> {
  const options: Record<string, { type: 'string' | 'boolean'; short?: string }> = {};
  for (const [name, { short, value }] of commands.flatMap(({ flags }) => Object.entries(flags))) {
    options[name] ??= { type: value ? 'string' : 'boolean', ...(short && { short }) };
  }
  // Strict mode would refuse a value that starts with a dash, as in `-d -1`.
  return parseArgs({ args, options, strict: false, tokens: true }).tokens;
}
