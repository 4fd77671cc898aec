import type { CallSwitches } from './call-switches.js';
import type { Layer } from './layers/layer.js';

/**
 * The key under which our own fronts put `Switches` among the options of a client or a command. A command's are laid
 * over its client's. It is a symbol that the package does not export, so users can neither see nor set it.
 */
export const SWITCHES = Symbol('switches');

export interface Switches extends CallSwitches {
  /** Sees every request, to any origin, as it goes to the transport. Only a client's counts. */
  readonly wireLayer?: Layer | undefined;
}
