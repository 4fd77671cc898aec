import { placeOf, TextFileError } from '../../utils/text-file.js';
import { chooseFileName } from '../../transfers/download/file-name.js';
import { toUrl } from '../../transfers/options.js';
import { checksumIn } from './checksum-text.js';

export const HTTP = /^https?:\/\//i;

export const MAX_LINE_LENGTH = 65_536;

/** One file to download. It holds strings and no `URL`, to save memory: a list may have hundreds of thousands. */
export class Entry {
  href = '';
  /** Other URLs of the same file. */
  mirrors: string[] | undefined;
  name: string | undefined;
  /** Given apart from the name, until `joinFolder`. */
  folder: string | undefined;
  checksum: string | undefined;
  /** How its line may have been misread, to be said if the server has no such file. */
  doubt: string | undefined;
  /** Why it cannot be fetched, with its place. See `attempt`. */
  problem: string | undefined;

  /** Without a `list`, `number` counts the URLs of the command line. */
  constructor(
    readonly list: string | null,
    readonly number: number,
  ) {}

  get url(): URL {
    return toUrl('the URL', this.href);
  }

  /** Where the user asked for it, for messages. */
  get place(): string {
    return this.list === null ? `URL ${this.number}` : placeOf(this.list, this.number);
  }

  refuse(problem: string): never {
    throw new TextFileError(this.place, null, problem);
  }

  /** Runs a step of reading or checking it. A `refuse` in there becomes its `problem`, so that other lines go on. */
  attempt(step: () => void): void {
    try {
      if (this.problem === undefined) step();
    } catch (error) {
      if (!(error instanceof TextFileError) || this.list === null) throw error;
      this.problem = error.message;
    }
  }

  checkLength(line: string): void {
    if (line.length <= MAX_LINE_LENGTH) return;
    this.refuse(`longer than the limit of ${MAX_LINE_LENGTH} characters; put one URL on each line`);
  }

  /** The first URL is the file's own, and the others are mirrors. */
  addUrl(text: string): void {
    let href: string;
    try {
      href = toUrl('the URL', text).href;
    } catch {
      this.refuse(HTTP.test(text) ? 'the URL is not valid' : 'the URL does not start with http:// or https://');
    }
    if (this.href === '') this.href = href;
    else (this.mirrors ??= []).push(href);
  }

  setName(name: string): void {
    if (/\p{Cc}/u.test(name)) this.refuse('the name holds a control character');
    if (process.platform !== 'win32' && /^[a-z]:[\\/]/i.test(name)) this.refuse('the name starts with a Windows drive');
    // A list from Windows makes the same folders on every system.
    this.name = name.replaceAll('\\', '/') || undefined;
  }

  joinFolder(): void {
    if (this.folder)
      this.setName(`${this.folder.replace(/(?<=.)[\\/]$/, '')}/${this.name ?? chooseFileName(this.href)}`);
  }

  /** As `checksumIn`. A checksum that lost or gained a digit must not pass for a name. */
  readChecksum(text: string, hint = ''): string | undefined {
    const checksum = checksumIn(text);
    if (checksum || !/^[\da-f]{30,}$/i.test(text)) return checksum;
    this.refuse(`${text.length} hexadecimal digits are no checksum (sha256 has 64)${hint}`);
  }
}

/** Whether a URL seems to end here, so that what follows a space is more likely a name than more of it. */
export function seemsWhole(word: string): boolean {
  return /\?|\/\/[^/]+\/.*\.[a-z\d]{1,10}$/i.test(word.slice(0, 2048));
}
