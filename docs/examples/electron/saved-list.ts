import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { DownloadManager } from 'qhttp-ts';

interface Entry {
  url: string;
  paused: boolean;
}

/**
 * Remembers the unfinished downloads from one run to the next. Their URLs are enough: given one again, the manager
 * finds its partial file. They are noted when added, as a snapshot leaves out a URL's query.
 */
export class SavedList {
  readonly #file: string;
  readonly #downloads: DownloadManager;
  readonly #entries = new Map<number, Entry>();
  #saved = '';

  constructor(file: string, downloads: DownloadManager) {
    this.#file = file;
    this.#downloads = downloads;
    for (const entry of read(file)) this.#queue(entry);
    downloads.on('progress', this.#save);
  }

  /** Throws if `url` is not an http or https URL. */
  add(url: string): void {
    this.#queue({ url: url.trim(), paused: false });
    this.#save();
  }

  /** Saves for the last time. Comes before the manager's `destroy()`, which stops every download. */
  close(): void {
    this.#downloads.off('progress', this.#save);
    this.#save();
  }

  #queue(entry: Entry): void {
    const id = this.#downloads.add(entry.url);
    if (entry.paused) this.#downloads.pause(id);
    this.#entries.set(id, entry);
  }

  readonly #save = (): void => {
    const unfinished = this.#downloads
      .snapshot()
      .items.filter(({ state }) => state !== 'finished' && state !== 'cancelled')
      .map(({ id, state }) => ({ ...this.#entries.get(id), paused: state === 'paused' }));
    const text = JSON.stringify(unfinished);
    if (text === this.#saved) return;
    try {
      // Renamed into place, so that a crash leaves the old list or the new one.
      mkdirSync(dirname(this.#file), { recursive: true });
      writeFileSync(`${this.#file}.new`, text, { mode: 0o600 });
      renameSync(`${this.#file}.new`, this.#file);
      this.#saved = text;
    } catch (error) {
      console.error(`Could not save ${this.#file}:`, error);
    }
  };
}

function read(file: string): Entry[] {
  try {
    return (JSON.parse(readFileSync(file, 'utf8')) as Entry[]).filter(({ url }) => URL.canParse(url));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') console.error(`Could not read ${file}:`, error);
    return [];
  }
}
