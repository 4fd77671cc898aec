import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { atPlace, Failure, usageFailure } from '../failure.js';
import type { Inputs } from '../files/inputs.js';
import { configLines } from './config-file.js';
import { isCurlFlag } from './curl-flags.js';
import { type Command, encodingName, titleOf } from './flag-table.js';
import { Flags } from './flags.js';

type Token = NonNullable<ReturnType<typeof parseArgs>['tokens']>[number];
type FlagToken = Extract<Token, { kind: 'option' }>;

const WGET_STDOUT = '-O takes no value: for the body on stdout, leave it out';

/**
 * Reads the arguments, and the files that `-K` names, into one `Flags` for each part between two `--next`. The first of
 * `commands` is the one that needs no name.
 */
export async function readArguments(args: string[], commands: readonly Command[], inputs: Inputs): Promise<Flags[]> {
  // Flags may come before the name, and only a command's table tells which of them take a value.
  const isNamed = (command: Command): boolean =>
    args.includes(command.name) &&
    tokenizer([command, ...commands])(args).find((token) => token.kind === 'positional')?.value === command.name;
  const reader = new Reader(commands.slice(1).find(isNamed) ?? commands[0], commands, inputs);
  await reader.readCommandLine(args);
  for (const part of reader.parts) {
    for (const [name, { rivals = [] }] of Object.entries(part.command.flags)) {
      for (const rival of rivals) part.checkApart(name, rival);
    }
  }
  return reader.parts;
}

class Reader {
  readonly parts: Flags[];
  readonly #command: Command;
  readonly #commands: readonly Command[];
  readonly #inputs: Inputs;
  readonly #tokensOf: (args: string[]) => Token[];
  /** The files that are being read, each named by the one before. */
  readonly #openFiles = new Set<string>();
  #part: Flags;

  constructor(command: Command, commands: readonly Command[], inputs: Inputs) {
    this.#command = command;
    this.#commands = commands;
    this.#inputs = inputs;
    this.#tokensOf = tokenizer([command, ...commands]);
    this.parts = [(this.#part = new Flags(command))];
  }

  async readCommandLine(args: string[]): Promise<void> {
    const tokens = this.#tokensOf(args);
    const flags = tokens.filter((token) => token.kind === 'option');
    // It holds for a file of -K too, wherever it stands.
    this.#inputs.encoding = encodingName.read(flags.findLast(({ name }) => name === 'encoding')?.value ?? '');
    let isNameDue = this.#command !== this.#commands[0];
    for (const [at, token] of tokens.entries()) {
      const before = tokens[at - 1];
      const isDash = token.kind === 'positional' ? token.value === '-' : token.kind === 'option-terminator';
      // `parseArgs` takes the last dash of `-qO-` for `--`.
      if (isDash && args[token.index] !== '--') {
        if (before?.kind === 'option' && before.name === 'remote-name') throw this.#part.misuse(WGET_STDOUT);
        if (token.kind !== 'positional') throw this.#part.misuse('a dash stands among short flags');
      }
      if (token.kind === 'option') await this.#add(token);
      else if (token.kind !== 'positional') continue;
      else if (isNameDue) isNameDue = false;
      else this.#part.urls.push(token.value);
    }
  }

  /** `from` is the place of the line that names it, if one does. */
  async #readFile(path: string, from: string | undefined): Promise<void> {
    const key = resolve(path);
    if (this.#openFiles.has(key)) throw usageFailure(`${from}: --config leads back to ${path}`);
    this.#openFiles.add(key);
    const file = await this.#inputs.text(path).catch((error: unknown) => {
      throw from && error instanceof Failure ? new Failure(error.exitCode, `${from}: ${error.message}`) : error;
    });
    for (const { words, place } of configLines(file)) {
      // Without the value, which would pass for flags if it starts with a dash and nothing takes it.
      const tokens = this.#tokensOf([words[0]]);
      const flags = tokens.filter((token) => token.kind === 'option');
      const last = flags.at(-1);
      if (!last || flags.length < tokens.length) throw usageFailure(`${place}: a line starts with the name of a flag`);
      if (words.length > 1 && last.value !== undefined) throw usageFailure(`${place}: a flag takes one value at most`);
      for (const token of flags) {
        await this.#add(
          token === last && words.length > 1 ? { ...token, value: words[1], inlineValue: false } : token,
          place,
        );
      }
    }
    this.#openFiles.delete(key);
  }

  /** A file may hold secrets, so no message quotes what was found at a `place`, unless that is the name of a flag. */
  async #add({ name: spelling, rawName: typed, value: text }: FlagToken, place?: string): Promise<void> {
    const part = this.#part;
    const fail = (problem: string): Failure => part.misuse(place ? `${place}: ${problem}` : problem);
    const found = find(this.#command, spelling, typed);
    if (!found) throw fail(this.#whyNot(spelling, typed, !place));
    const { name, isOn } = found;
    const kind = this.#command.flags[name].value;
    if (!kind) {
      if (text !== undefined) throw fail(`${typed} takes no value`);
      if (name !== 'next') part.add({ name, value: isOn });
      else if (!part.isEmpty) this.parts.push((this.#part = new Flags(this.#command, part)));
      return;
    }
    if (text === undefined) throw fail(`${typed} needs a value: ${typed} ${kind.label}`);
    const value = atPlace(place, () => kind.read(text));
    if (value === undefined) {
      const problem = `--${name} must be ${kind.expected}`;
      throw usageFailure(place ? `${place}: ${problem}` : `${problem}; got '${text}'`);
    }
    if (name === 'encoding') this.#inputs.encoding = value as string;
    if (name === 'url') part.urls.push(text);
    else if (name === 'config') await this.#readFile(text, place);
    else part.add({ name, value, place });
  }

  #whyNot(spelling: string, typed: string, mayQuote: boolean): string {
    const command = this.#command;
    const owners = this.#commands.filter((other) => find(other, spelling, typed));
    if (owners.length > 0 && command.name) return `${typed} is not a flag of ${titleOf(command)}`;
    if (owners.length > 0) return `${typed} is only a flag of ${owners.map(titleOf).join(' and ')}`;
    const opposite = oppositeOf(spelling);
    if (Object.hasOwn(command.flags, opposite)) return `--${opposite} has no form ${typed}`;
    if (isCurlFlag(typed)) return `${typed} is a flag of curl that qhttp lacks`;
    // curl takes the start of a name for the whole.
    const longer = Object.keys(command.flags).filter((name) => spelling.length > 2 && name.startsWith(spelling));
    const guess = longer.length > 0 ? `; did you mean --${longer.join(' or --')}?` : '';
    return `unknown flag${mayQuote ? ` ${typed}` : ''}${guess}`;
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
function tokenizer(commands: Command[]): (args: string[]) => Token[] {
  const options: Record<string, { type: 'string' | 'boolean'; short?: string }> = {};
  for (const [name, { short, value }] of commands.flatMap(({ flags }) => Object.entries(flags))) {
    options[name] ??= { type: value ? 'string' : 'boolean', ...(short && { short }) };
  }
  // Strict mode would refuse a value that starts with a dash, as in `-d -1`.
  return (args) => parseArgs({ args, options, strict: false, tokens: true }).tokens;
}
