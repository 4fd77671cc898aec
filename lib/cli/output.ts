import { type FileHandle, open } from 'node:fs/promises';
import { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { StringDecoder } from 'node:string_decoder';
import { isatty } from 'node:tty';
import { Exit, Failure, writeFailure } from './failure.js';
import type { Io } from './io.js';
import { printableText } from './printable.js';

/**
 * Where one answer goes: a file, or stdout for `-` and for no path. It fails with a `Failure`.
 * As in curl, the file is opened at the first byte, so that a request that fails leaves an older file as it was.
 */
export class Output extends Writable {
  readonly #path: string | undefined;
  readonly #io: Io;
  readonly #decoder = new StringDecoder();
  #file: FileHandle | undefined;
  #isTerminal: boolean;
  #heldBack = '';
  #hasBytes = false;

  constructor(path: string | undefined, io: Io) {
    super({ highWaterMark: 2 ** 20 });
    this.#path = path;
    this.#io = io;
    this.#isTerminal = !this.isFile && io.stdout.isTTY === true;
    // The error stays in `errored`, and `finish` reports it.
    this.on('error', () => {});
  }

  get isFile(): boolean {
    return this.#path !== undefined && this.#path !== '-';
  }

  /** Whether nothing has been written that a new `Output` would not replace. */
  get canStartOver(): boolean {
    return this.isFile || !this.#hasBytes;
  }

  /** Writes what is left and closes. Even an empty `last` makes the file. */
  async finish(last?: Buffer): Promise<void> {
    await finished(this.end(last));
  }

  override _writev(writes: { chunk: Buffer }[], done: (error?: Error) => void): void {
    const chunk = writes.length === 1 ? writes[0].chunk : Buffer.concat(writes.map((write) => write.chunk));
    this.#hasBytes ||= chunk.length > 0;
    this.#settle(this.#put(chunk), done);
  }

  override _final(done: (error?: Error) => void): void {
    this.#settle(this.#close(), done);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#settle(this.#file?.close() ?? Promise.resolve(), () => done(error));
  }

  #settle(work: Promise<void>, done: (error?: Error) => void): void {
    const name = this.isFile ? String(this.#path) : 'stdout';
    work.then(
      () => done(),
      (error: unknown) => done(error instanceof Failure ? error : writeFailure(name, error)),
    );
  }

  async #put(chunk: Buffer): Promise<void> {
    if (this.isFile && !this.#file) {
      this.#file = await open(String(this.#path), 'w');
      this.#isTerminal = isatty(this.#file.fd);
    }
    await this.#send(this.#isTerminal ? this.#forTerminal(chunk) : chunk);
  }

  async #close(): Promise<void> {
    const rest = this.#heldBack + this.#decoder.end();
    if (rest) await this.#send(printableText(rest));
    await this.#file?.close();
  }

  #forTerminal(chunk: Buffer): string {
    if (this.#path === undefined && chunk.includes(0)) {
      throw new Failure(
        Exit.cannotWrite,
        'the body is binary and stdout is a terminal',
        'Save it with -o FILE, or see it with -o -.',
      );
    }
    const text = this.#heldBack + this.#decoder.write(chunk);
    // The LF that makes it a line end may be in the next chunk.
    this.#heldBack = text.endsWith('\r') ? '\r' : '';
    return printableText(text.slice(0, text.length - this.#heldBack.length));
  }

  #send(data: Buffer | string): Promise<void> {
    if (this.#file) return this.#file.writeFile(data);
    return new Promise((resolve, reject) =>
      this.#io.stdout.write(data, (error) => (error ? reject(error) : resolve())),
    );
  }
}
