import { MAX_HEADER_BYTES } from '../../raw-header.js';

/**
 * What is wrong with an answer that cannot be mended.
 * - `protocol`: it does not start with a status line.
 * - `header`: its header is malformed, or leaves the body's end in doubt.
 * - `size`: its header, or what comes before that, is over the limit.
 * - `coding`: its body is in a transfer coding that we cannot undo.
 * - `chunk`: one of its chunks is malformed.
 * - `length`: its body goes on past an unproven length.
 */
export type Flaw = 'protocol' | 'header' | 'size' | 'coding' | 'chunk' | 'length';

/** Its message is for the server's maker. It quotes no field's value and no body, which may hold secrets. */
export class FlawedAnswer extends Error {
  readonly flaw: Flaw;

  constructor(flaw: Flaw, message: string) {
    super(message);
    this.flaw = flaw;
  }
}

export const oversize = (): FlawedAnswer =>
  new FlawedAnswer('size', `the answer's header is over the fixed limit of ${MAX_HEADER_BYTES / 1024} KiB`);

export const endlessPrelude = (): FlawedAnswer =>
  new FlawedAnswer(
    'size',
    `the 1xx answers and blank lines before the answer are over the fixed limit of ${MAX_HEADER_BYTES / 1024} KiB`,
  );

export const peerClosed = (): Error => Object.assign(new Error('other side closed'), { code: 'ECONNRESET' });
