import { createReadStream } from 'node:fs';
import { access, constants, stat } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { messageOf } from '../../message/redact.js';
import { decodeText, readTextFile, type TextFile, TextFileError } from '../../utils/text-file.js';
import { Exit, type Failure, InputFailure, usageFailure } from '../failure.js';
import type { Io } from '../terminal/io.js';

/** Reads the files that flags name, where `-` is stdin. */
export class Inputs {
  /** What `--encoding` says. It is set while the flags are read, since `-K` reads files among them. */
  encoding: string | undefined;
  readonly #io: Io;
  #isStdinTaken = false;

  constructor(io: Io) {
    this.#io = io;
  }

  takeStdin(): Readable {
    if (this.#isStdinTaken) throw usageFailure('stdin can be read only once, and two flags ask for it');
    this.#isStdinTaken = true;
    return this.#io.stdin;
  }

  bytes(path: string): Promise<Buffer> {
    return this.#read(path, buffer);
  }

  async text(path: string): Promise<TextFile> {
    const name = nameOf(path);
    return { name, content: await this.#read(path, (source) => readTextFile(name, source)), encoding: this.encoding };
  }

  /** A text file of any size, as plain UTF-8. */
  async utf8(path: string): Promise<Buffer> {
    return Buffer.from(decodeText({ name: nameOf(path), content: await this.bytes(path), encoding: this.encoding }));
  }

  async #read(path: string, gather: (source: Readable) => Promise<Buffer>): Promise<Buffer> {
    const source = path === '-' ? this.takeStdin() : createReadStream(path);
    try {
      return await gather(source);
    } catch (error) {
      throw error instanceof TextFileError ? error : readFailure(path, error);
    }
  }
}

/** Checks that the file can be read. Gives `null` for stdin, a pipe or a device, which can be read only once. */
export async function sizeOfFile(path: string): Promise<number | null> {
  if (path === '-') return null;
  try {
    const [stats] = await Promise.all([stat(path), access(path, constants.R_OK)]);
    if (stats.isDirectory()) throw new Error('it is a folder');
    return stats.isFile() ? stats.size : null;
  } catch (error) {
    throw readFailure(path, error);
  }
}

export function readFailure(path: string, error: unknown): Failure {
  return new InputFailure(Exit.cannotRead, `cannot read ${nameOf(path)}: ${messageOf(error)}`);
}

function nameOf(path: string): string {
  return path === '-' ? 'stdin' : path;
}
