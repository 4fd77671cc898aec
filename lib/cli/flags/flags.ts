import { Exit, Failure, usageFailure } from '../failure.js';
import { type Command, type FlagTable, titleOf, type ValueOf } from './flag-table.js';

export interface GivenFlag<Name = string, Value = unknown> {
  name: Name;
  /** For a switch: `true`, or `false` in its `--no-` form. */
  value: Value;
  /** The file and line, for one that `-K` has read. */
  place?: string | undefined;
}

type Given<Table, Name extends keyof Table> = {
  [One in Name]: GivenFlag<One, ValueOf<Table[One]> extends true ? boolean : ValueOf<Table[One]>>;
}[Name];

/** By name, since a file for `-K` may hold thousands, and each request asks for dozens. */
type FlagsByName = Map<unknown, (GivenFlag & { order: number })[]>;

/**
 * One part of the command's arguments, checked and read: all of them, unless there is a `--next`. Where a flag is given
 * twice, the last counts, as in curl.
 */
export class Flags<Table = FlagTable> {
  /** What is no flag, and the values of `--url`, in order. */
  readonly urls: string[] = [];
  readonly #own: FlagsByName = new Map();
  /** The same for all parts. */
  readonly #global: FlagsByName;
  readonly #counter: { next: number };

  /** Of the part before it, it has only the global flags. */
  constructor(
    readonly command: Command,
    earlier?: Flags,
  ) {
    this.#global = earlier ? earlier.#global : new Map();
    this.#counter = earlier ? earlier.#counter : { next: 0 };
  }

  /** Whether it has neither a URL nor a flag of its own. */
  get isEmpty(): boolean {
    return this.urls.length === 0 && this.#own.size === 0;
  }

  add(given: GivenFlag): void {
    const byName = this.command.flags[given.name].isGlobal ? this.#global : this.#own;
    if (!byName.has(given.name)) byName.set(given.name, []);
    byName.get(given.name)?.push({ ...given, order: this.#counter.next++ });
  }

  /** Whether a switch is on, or a flag has a value. */
  has(name: keyof Table): boolean {
    return (this.last(name) ?? false) !== false;
  }

  get<Name extends keyof Table>(name: Name): ValueOf<Table[Name]> | undefined {
    return this.has(name) ? (this.last(name) as ValueOf<Table[Name]>) : undefined;
  }

  /** As `get`, but tells a switch that is turned off from one that is not given. */
  last<Name extends keyof Table>(name: Name): Given<Table, Name>['value'] | undefined {
    return this.#named(name).at(-1)?.value as Given<Table, Name>['value'];
  }

  /** The values of a flag that may be repeated. */
  all<Name extends keyof Table>(name: Name): ValueOf<Table[Name]>[] {
    return this.#named(name).map(({ value }) => value as ValueOf<Table[Name]>);
  }

  inOrder<Name extends keyof Table>(...names: Name[]): Given<Table, Name>[] {
    const given: GivenFlag[] = names.flatMap((name) => this.#named(name)).sort((a, b) => a.order - b.order);
    return given as Given<Table, Name>[];
  }

  /** Of flags that overrule each other, the one that counts. */
  lastOf<Name extends keyof Table>(...names: Name[]): Name | undefined {
    const orderOf = (name: Name): number => this.#named(name).at(-1)?.order ?? 0;
    return names.filter((name) => this.has(name)).sort((a, b) => orderOf(b) - orderOf(a))[0];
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

  #named(name: keyof Table): NonNullable<ReturnType<FlagsByName['get']>> {
    return this.#own.get(name) ?? this.#global.get(name) ?? [];
  }
}
