import { VERSION } from '../version.js';
import { commands, helpText } from './commands.js';
import { asFailure } from './failure.js';
import { Inputs } from './files/inputs.js';
import { readArguments } from './flags/arguments.js';
import { loadWidths } from './terminal/bars.js';
import { type Io, Messages } from './terminal/io.js';

/** Runs the `qhttp` command and gives its exit code. `onLoaded` is called just before the work starts. */
export async function main(args: string[], io: Io, onLoaded?: () => void): Promise<number> {
  // Each write hears of its own failure. With no listener, a closed pipe would also be an uncaught exception.
  for (const stream of [io.stdout, io.stderr]) stream.on('error', () => {});

  let messages = new Messages(io.stderr);
  try {
    const inputs = new Inputs(io);
    const parts = await readArguments(args, commands, inputs);
    const [flags] = parts;
    if (flags.has('help') || flags.has('version')) {
      const version = `qhttp ${VERSION} (Node ${process.versions.node})\n`;
      io.stdout.write(flags.has('help') ? helpText(flags.command) : version);
      return 0;
    }
    messages = new Messages(io.stderr, flags);
    const { run } = await commands.find((command) => command === flags.command)!.load();
    if (messages.canDraw) await loadWidths();
    onLoaded?.();
    return await run({ flags, io, inputs, messages }, parts);
  } catch (error) {
    return messages.fail(asFailure(error));
  }
}
