import { type Command, titleOf } from '../command.js';

const NAME_COLUMNS = 25;

const EXIT_CODES = `Exit codes are curl's: 2 usage, 6 host not found, 7 cannot connect, 18 body cut
short, 22 HTTP error, 23 cannot write, 28 timeout, 47 too many redirects,
60 untrusted certificate. A wrong checksum is 120.`;

export function helpText(command: Command, commands: readonly Command[]): string {
  const others = command.name ? [] : commands.filter(({ name }) => name);
  const usage = [
    ...command.usage.map((way) => `${titleOf(command)} ${way}`),
    ...others.map((other) => `${titleOf(other)} ${other.usage[0]}    (see ${titleOf(other)} --help)`),
  ];
  const rows = Object.entries(command.flags).map(
    ([name, { short, value, help }]) =>
      ` ${short ? `-${short},` : '   '} ${`--${name} ${value?.label ?? ''}`.padEnd(NAME_COLUMNS)} ${help}`,
  );
  return `Usage: ${usage.join('\n       ')}\n\n${command.summary}\n\n${rows.join('\n')}\n\n${EXIT_CODES}\n`;
}
