import { relative, resolve } from 'node:path';
import type { DownloadManager } from '../download/index.js';
import type { QHttpError } from '../message/errors.js';
import { messageOf } from '../message/redact.js';
import { DownloadBoard } from './download-board.js';
import { fileKey } from './download-plan.js';
import { asFailure, Exit, Failure, usageFailure, writeFailure } from './failure.js';
import type { DownloadFlags } from './download-command.js';
import { type HeaderPair, withDefaults } from './headers.js';
import type { Io, Messages } from './io.js';
import { splitLogin } from './login.js';
import { printableJson, printableLine } from './printable.js';
import type { Entry } from './url-list.js';

/** Hands the files to the manager, and reports on each as it ends. */
export class DownloadBatch {
  /** That of the first failure, or of what stopped the batch. */
  exitCode = 0;
  readonly #manager: DownloadManager;
  readonly #flags: DownloadFlags;
  readonly #io: Io;
  readonly #messages: Messages;
  readonly #entriesByFile = new Map<string, Entry>();
  #failedCount = 0;
  #isStopped = false;

  constructor(manager: DownloadManager, flags: DownloadFlags, io: Io, messages: Messages) {
    this.#manager = manager;
    this.#flags = flags;
    this.#io = io;
    this.#messages = messages;
  }

  async run(entries: Entry[], headers: HeaderPair[]): Promise<void> {
    const flags = this.#flags;
    const ifExists = flags.get('if-exists') ?? (flags.has('list') ? 'skip' : undefined);
    // The manager starts on a later turn, so nothing has been fetched when it refuses one of them.
    const ids = entries.map(({ url: given, name, checksum, place }) => {
      const { url, login } = splitLogin(given, flags);
      try {
        return this.#manager.add(url.href, {
          to: name,
          checksum,
          ifExists,
          headers: withDefaults(headers, [...login, ['Accept', '*/*']]),
        });
      } catch (error) {
        throw usageFailure(`${place}: ${messageOf(error).replace(/^to /, 'the name ')}`);
      }
    });

    this.#showProgress();
    const reports = ids.map((id, index) =>
      this.#manager.wait(id).then(
        ({ file }) => this.#onFile(entries[index], file),
        (error: QHttpError) => this.#onFailure(entries[index], asFailure(error, true)),
      ),
    );
    // The last snapshot comes with the end of the batch. Its failures have been reported one by one.
    await Promise.allSettled([...reports, this.#manager.wait()]);
    this.#messages.drawBars([]);
    if (this.#failedCount > 0 && entries.length > 1 && !this.#isStopped) {
      this.#messages.fail(new Failure(this.exitCode, `${this.#failedCount} of ${entries.length} files failed`));
    }
  }

  stop(failure: Failure): void {
    if (this.#isStopped) return;
    this.#isStopped = true;
    this.#manager.removeAllListeners('progress');
    this.#messages.drawBars([]);
    this.exitCode = this.#messages.fail(failure);
    void this.#manager.destroy();
  }

  #showProgress(): void {
    if (this.#flags.has('events')) {
      this.#manager.on('progress', (snapshot) => void this.#print(printableJson({ event: 'progress', ...snapshot })));
    } else if (this.#messages.canDraw && !this.#flags.has('silent')) {
      const board = new DownloadBoard(this.#messages);
      this.#manager.on('progress', (snapshot) => board.update(snapshot));
    }
  }

  async #onFile(entry: Entry, file: string): Promise<void> {
    const path = resolve(file);
    const nearby = relative('', path);
    const shown = nearby.startsWith('..') ? path : nearby;
    // Names that servers choose could not be compared beforehand.
    const first = this.#entriesByFile.get(fileKey(path));
    if (first) {
      const message = `${shown} is also the name for ${first.place}, and holds only one of the two`;
      return this.#onFailure(
        entry,
        new Failure(Exit.cannotWrite, message, 'Delete it, and give each a name of its own.'),
      );
    }
    this.#entriesByFile.set(fileKey(path), entry);
    if (!this.#flags.has('events')) await this.#print(printableLine(shown));
  }

  #onFailure({ place }: Entry, { exitCode, message, advice }: Failure): void {
    if (this.#isStopped) return;
    this.#failedCount++;
    this.exitCode ||= exitCode;
    const isAlone = this.#flags.urls.length === 1 && !this.#flags.has('list');
    this.#messages.fail(new Failure(exitCode, isAlone ? message : `${place}: ${message}`, advice));
  }

  #print(line: string): Promise<void> {
    const { stdout } = this.#io;
    return new Promise((written) => {
      const write = (): void =>
        void stdout.write(`${line}\n`, (error) => {
          if (error) this.stop(writeFailure('stdout', error));
          written();
        });
      if (stdout.isTTY) this.#messages.aboveBars(write);
      else write();
    });
  }
}
