import type { Inputs } from './files/inputs.js';
import type { SharedFlags } from './flags/shared-flags.js';
import type { Io, Messages } from './terminal/io.js';

/** What one use of the command has to work with. */
export interface Invocation<Flags = SharedFlags> {
  readonly flags: Flags;
  readonly io: Io;
  readonly inputs: Inputs;
  readonly messages: Messages;
}
