import { existsSync, type Stats } from 'node:fs';
import { type FileHandle, lstat, mkdir, open, rm, stat, truncate, utimes } from 'node:fs/promises';
import { dirname } from 'node:path';
import { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { StringDecoder } from 'node:string_decoder';
import { isatty } from 'node:tty';
import { devicePath } from './destination.js';
import { Exit, Failure, writeFailure } from '../failure.js';
import { type Io, print } from '../terminal/io.js';
import type { RateLimiter } from '../../transfers/rate-limiter.js';
import { NEVER } from './body.js';
import { printableText } from '../terminal/printable.js';

/** As curl makes them. */
const FOLDER_MODE = 0o750;
/** The last ending that `--no-clobber` tries, as in curl. */
const LAST_NUMBER = 100;

export interface OutputOptions {
  /** As for `fs.open`. Default: `w`. With `numbered`, a name that is taken gives way to NAME.1, NAME.2 and so on. */
  mode?: 'w' | 'a' | 'wx' | 'numbered' | undefined;
  /** For each path that an attempt at this request has asked for, the file that it got, which a retry writes to again. */
  opened?: Map<string, string> | undefined;
  makesFolders?: boolean | undefined;
  /** Nothing is written before this resolves. */
  turn?: Promise<void> | undefined;
  limiter?: RateLimiter | undefined;
}

export const isFilePath = (path: string | undefined): path is string => path !== undefined && path !== '-';

const missingFolder = (path: string): Failure =>
  new Failure(Exit.cannotWrite, `cannot write ${path}: there is no such folder; --create-dirs makes it`);

/** Such as /dev/null or a pipe, which writing does not replace. */
async function isDevice(path: string): Promise<boolean> {
  const stats = await stat(path).catch(() => null);
  return path !== devicePath(path) || (stats !== null && !stats.isFile() && !stats.isDirectory());
}

/** For `--remove-on-error`. A device or a link, such as /dev/stdout, stays. */
export async function removeFile(path: string): Promise<void> {
  if ((await lstat(path).catch(() => null))?.isFile()) await rm(path);
}

/**
 * Where one answer goes: a file, or stdout for `-` and for no path. It fails with a `Failure`.
 * As in curl, the file is opened at the first byte, so that a request that fails leaves an older file as it was.
 */
export class Output extends Writable {
  /** With `options.mode`, it may be changed before the first byte. */
  path: string | undefined;
  readonly options: OutputOptions;
  hasBytes = false;
  readonly #io: Pick<Io, 'stdout'>;
  readonly #decoder = new StringDecoder();
  #file: FileHandle | undefined;
  /** The file as it was when it had just been opened. */
  #stats: Stats | undefined;
  #isTerminal: boolean;
  #heldBack = '';

  constructor(path: string | undefined, io: Pick<Io, 'stdout'>, options: OutputOptions = {}) {
    super({ highWaterMark: 2 ** 20 });
    this.path = path;
    this.#io = io;
    this.options = options;
    this.#isTerminal = !this.isFile && io.stdout.isTTY === true;
    // The error stays in `errored`, and `finish` reports it.
    this.on('error', () => {});
  }

  get isFile(): boolean {
    return isFilePath(this.path);
  }

  /** Whether the bytes go to a reader, from whom they cannot be taken back: stdout, a pipe or a terminal. */
  get isStream(): boolean {
    return !this.isFile || this.#isTerminal || this.#stats?.isFIFO() === true;
  }

  /** Shortens a regular file that it has opened, by default to what it held before the first byte. */
  async cutBack(size = this.#stats?.size): Promise<void> {
    const { path } = this;
    if (!isFilePath(path) || !this.#stats?.isFile()) return;
    await truncate(path, size).catch((error: unknown) => Promise.reject(writeFailure(path, error)));
  }

  /** Resolves once all that came before is written. Makes the file even if that is nothing. */
  async flush(): Promise<void> {
    if (this.errored) throw this.errored;
    await print(this, '');
  }

  /** Writes what is left and closes. Even an empty `last` makes the file. Stdout and devices take no `date`. */
  async finish(last?: Buffer, date?: Date): Promise<void> {
    await finished(this.end(last));
    const { path } = this;
    try {
      if (date && isFilePath(path) && (await stat(devicePath(path))).isFile()) await utimes(path, date, date);
    } catch (error) {
      throw writeFailure(`the date of ${path}`, error);
    }
  }

  override _writev(writes: { chunk: Buffer }[], done: (error?: Error) => void): void {
    const chunk = writes.length === 1 ? writes[0].chunk : Buffer.concat(writes.map((write) => write.chunk));
    this.#settle(this.#put(chunk), done);
  }

  override _final(done: (error?: Error) => void): void {
    this.#settle(this.#close(), done);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#settle(this.#file?.close() ?? Promise.resolve(), () => done(error));
  }

  #settle(work: Promise<void>, done: (error?: Error) => void): void {
    work.then(
      () => done(),
      (error: unknown) => done(writeFailure(String(this.path), error)),
    );
  }

  async #put(chunk: Buffer): Promise<void> {
    const { turn, limiter } = this.options;
    await turn;
    if (this.destroyed) return;
    if (isFilePath(this.path) && !this.#file) {
      this.#file = await this.#open(this.path);
      this.#isTerminal = isatty(this.#file.fd);
      // Windows has no status for some devices.
      this.#stats = await this.#file.stat().catch(() => undefined);
    }
    if (chunk.length === 0) return;
    this.hasBytes = true;
    for await (const [piece] of limiter?.portions([chunk], NEVER) ?? [[chunk]]) {
      await this.#send(this.#isTerminal ? this.#forTerminal(piece) : piece);
    }
  }

  async #open(path: string): Promise<FileHandle> {
    const { mode = 'w', makesFolders, opened } = this.options;
    if (makesFolders) await mkdir(dirname(path), { recursive: true, mode: FOLDER_MODE });
    const own = opened?.get(path);
    const isNumbered = mode === 'numbered' && !own && !(await isDevice(path));
    const flags = isNumbered ? 'wx' : mode === 'a' || (mode === 'wx' && !own) ? mode : 'w';
    for (let number = 0; number <= (isNumbered ? LAST_NUMBER : 0); number++) {
      const name = own ?? (number > 0 ? `${path}.${number}` : path);
      try {
        const file = await open(devicePath(name), flags);
        opened?.set(path, (this.path = name));
        return file;
      } catch (error) {
        const { code } = error as NodeJS.ErrnoException;
        if (code === 'ENOENT' && !existsSync(dirname(name))) throw missingFolder(name);
        if (code !== 'EEXIST') throw error;
      }
    }
    if (isNumbered)
      throw new Failure(Exit.cannotWrite, `${path} is there, and so are all up to ${path}.${LAST_NUMBER}`);
    const advice = 'Give --clobber to replace it, --no-clobber to keep both, or -o FILE.';
    throw new Failure(Exit.cannotWrite, `the server names its file ${path}, and -J replaces none`, advice);
  }

  async #close(): Promise<void> {
    const rest = this.#heldBack + this.#decoder.end();
    if (rest) await this.#send(printableText(rest));
    await this.#file?.close();
  }

  #forTerminal(chunk: Uint8Array): string {
    if (this.path === undefined && chunk.includes(0)) {
      const advice = 'Save it with -o FILE, or see it with -o -.';
      throw new Failure(Exit.cannotWrite, 'the body is binary and stdout is a terminal', advice);
    }
    const text = this.#heldBack + this.#decoder.write(chunk);
    // A lone CR is shown as an escape, but the LF that makes this one a line end may be in the next chunk.
    this.#heldBack = text.endsWith('\r') ? '\r' : '';
    return printableText(text.slice(0, text.length - this.#heldBack.length));
  }

  #send(data: Uint8Array | string): Promise<void> {
    return this.#file?.writeFile(data) ?? print(this.#io.stdout, data);
  }
}
