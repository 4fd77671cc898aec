import { type Command, type FlagSpec, titleOf } from './flags/flag-table.js';
import type { Invocation } from './invocation.js';
import { requestFlags } from './requests/flags.js';
import { downloadFlags, manifestFlags, syncFlags, uploadFlags } from './transfers/flags.js';

interface RunnableCommand extends Command {
  /** Imports the code that does the work, so that `--help` need not wait for the client. */
  load(): Promise<{ run(invocation: Invocation<unknown>, parts: unknown[]): Promise<number> }>;
}

/** The first is the one that needs no name. */
export const commands: readonly RunnableCommand[] = [
  {
    name: '',
    usage: ['[FLAGS] URL...'],
    summary: `With no command, runs the requests in order and writes their bodies to stdout.
Each command has its own help, as in qhttp download --help.`,
    flags: requestFlags,
    common: [
      'output',
      'remote-name',
      'location',
      'fail',
      'header',
      'data',
      'json',
      'request',
      'user',
      'include',
      'head',
      'silent',
      'verbose',
    ],
    topic: 'Requests',
    load: () => import('./requests/requests.js'),
  },
  {
    name: 'download',
    usage: ['[FLAGS] URL...', '[FLAGS] --list FILE'],
    summary: `Saves files and prints their paths. A file is whole and right, or is not there.
After a break, run the same command again to go on where it stopped.`,
    flags: downloadFlags,
    common: ['output', 'dir', 'list', 'checksum', 'jobs', 'header', 'user', 'silent'],
    topic: 'Downloading',
    load: () => import('./transfers/download.js'),
  },
  {
    name: 'upload',
    usage: ['[FLAGS] FILE... URL', '[FLAGS] -r DIR URL'],
    summary: `Sends files with PUT or tus, and prints where each went. For a PUT, a URL that
ends in / gets each file's name. After a break, run the same command again.`,
    flags: uploadFlags,
    common: ['recursive', 'tus', 'jobs', 'header', 'user', 'silent'],
    topic: 'Uploading',
    load: () => import('./transfers/upload.js'),
  },
  {
    name: 'sync',
    usage: ['[FLAGS] URL --dir DIR'],
    summary: `Makes a folder what the manifest at URL lists, and prints what changed. No file
changes until all have come. It removes only what it installed, if unchanged.`,
    flags: syncFlags,
    common: ['dir', 'dry-run', 'jobs', 'header', 'user', 'silent'],
    topic: 'Syncing',
    load: () => import('./transfers/sync.js'),
  },
  {
    name: 'manifest',
    usage: ['[FLAGS] DIR'],
    summary: 'Prints the path, size and checksum of each file below a folder, for qhttp sync.',
    flags: manifestFlags,
    common: ['output', 'blockmaps'],
    topic: 'Listing',
    load: () => import('./transfers/manifest.js'),
  },
];

const NAME_COLUMNS = 26;

const EXIT_CODES = `Exit codes are curl's: 2 usage, 6 host not found, 7 cannot connect, 18 body cut
short, 22 HTTP error, 23 cannot write, 28 timeout, 47 too many redirects,
60 untrusted certificate. A wrong checksum is 120.`;

export function helpText(command: Command): string {
  const others = command.name ? [] : commands.filter(({ name }) => name);
  const usage = [
    ...command.usage.map((way) => `${titleOf(command)} ${way}`),
    ...others.map((other) => `${titleOf(other)} ${other.usage[0]}`),
  ];
  const { flags, common, topic } = command;
  const sections = new Map([['Common', [...common]]]);
  for (const [name, { topic: heading = topic }] of Object.entries(flags)) {
    if (!common.includes(name)) sections.set(heading, [...(sections.get(heading) ?? []), name]);
  }
  const lists = [...sections].map(([heading, names]) =>
    [`${heading}:`, ...names.map((name) => rowOf(name, flags[name]))].join('\n'),
  );
  return `${[`Usage: ${usage.join('\n       ')}`, command.summary, ...lists, EXIT_CODES].join('\n\n')}\n`;
}

function rowOf(name: string, { short, value, help }: FlagSpec): string {
  return ` ${short ? `-${short},` : '   '} ${`--${name} ${value?.label ?? ''}`.padEnd(NAME_COLUMNS)} ${help}`;
}
