import { flagSpecs, type Mode } from './flag-table.js';

const introductions: Record<Mode, string> = {
  request: `Usage: qhttp [FLAGS] URL...
       qhttp download [FLAGS] URL...    (see qhttp download --help)

Runs the requests in order and writes their bodies to stdout.`,
  download: `Usage: qhttp download [FLAGS] URL...
       qhttp download [FLAGS] --list FILE

Saves files and prints their paths. A file is whole and right, or is not there.
After a break, run the same command again to go on where it stopped.`,
};

const EXIT_CODES = `Exit codes are curl's: 2 usage, 6 host not found, 7 cannot connect, 18 body cut
short, 22 HTTP error, 23 cannot write, 28 timeout, 47 too many redirects,
60 untrusted certificate. A wrong checksum is 120.`;

export function helpText(mode: Mode): string {
  const rows = [...flagSpecs].flatMap(([name, { short, value = '', help }]) =>
    help[mode] ? ` ${short ? `-${short},` : '   '} ${`--${name} ${value}`.padEnd(25)} ${help[mode]}` : [],
  );
  return `${introductions[mode]}\n\n${rows.join('\n')}\n\n${EXIT_CODES}\n`;
}
