import { once } from 'node:events';
import { fstat, ReadStream, type Stats } from 'node:fs';
import { open } from 'node:fs/promises';
import { promisify } from 'node:util';

/** What Node keeps on an `fs.ReadStream` and its types leave out. */
type FileStream = ReadStream & { fd: number; start?: number; end?: number };

/** Whether `data` is an `fs.ReadStream` that will give exactly what its path holds. */
export const isUnreadFile = (data: unknown): data is FileStream =>
  data instanceof ReadStream && Boolean(data.path) && !data.readableDidRead && data.readableEncoding === null;

/** A file's stream as a `Body`. It is sized before it is sent, and a regular file is opened again to be sent again. */
export class FileBody {
  size: number | null;
  readonly #stream: FileStream;
  /** `null` unless it is a regular file. */
  #stats: Stats | null = null;
  #wasOpened = false;

  constructor(stream: FileStream, declaredSize: number | null) {
    this.#stream = stream;
    this.size = declaredSize;
  }

  get canSend(): boolean {
    return !this.#wasOpened || this.#stats !== null;
  }

  async prepare(): Promise<void> {
    // By now the stream may have closed its descriptor.
    if (this.#wasOpened) return;
    const stream = this.#stream;
    if (stream.pending) await once(stream, 'ready');
    const stats = await promisify(fstat)(stream.fd);
    if (stats.isFile()) this.#stats = stats;
    // Files such as those in /proc have content and claim a size of 0.
    if (!stats.isFile() || stats.size === 0) return;
    this.size ??= Math.max(0, Math.min(stats.size, (stream.end ?? Infinity) + 1) - (stream.start ?? 0));
  }

  open(): AsyncIterable<unknown> {
    if (!this.canSend) throw new Error('its stream has been read, and a stream cannot be sent twice');
    const source = this.#wasOpened ? this.#reopen() : this.#stream;
    this.#wasOpened = true;
    return source;
  }

  /** Closed even if it was never read, or each failed upload would leave a descriptor open. */
  close(): void {
    this.#stream.destroy();
  }

  async *#reopen(): AsyncGenerator<unknown> {
    const { path, start, end } = this.#stream;
    const file = await open(path);
    try {
      const [before, now] = [this.#stats, await file.stat()];
      if (now.ino !== before?.ino || now.size !== before.size || now.mtimeMs !== before.mtimeMs) {
        throw new Error('the file has changed since it was first sent');
      }
      yield* file.createReadStream({ start, end, autoClose: false });
    } finally {
      await file.close();
    }
  }
}
