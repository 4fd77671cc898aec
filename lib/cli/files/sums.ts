import { posix } from 'node:path';
import { type Line, SkippedLines, type TextFile, TextFileError, textLines } from '../../utils/text-file.js';
import { ENCODING_REMEDY } from '../failure.js';
import { checksumFromHex } from './checksum-text.js';

const ESCAPES: Record<string, string> = { n: '\n', r: '\r' };

/** The checksums in a file that sha256sum, or its kin for sha512, sha1 and md5, has written. */
export class Sums {
  readonly name: string;
  /** Where the file holds one checksum and no name: that checksum, which is for the one URL that is fetched. */
  readonly lone: string | undefined;
  readonly #byPath = new Map<string, string>();
  /** The path for each name, or `''` for a name that different files have. */
  readonly #byBaseName = new Map<string, string>();
  /** For each path that two lines give different checksums, the later line. */
  readonly #disputes = new Map<string, number>();

  /** `warn` hears of the lines that are skipped. That is safe, since a file that has no checksum is refused. */
  constructor(file: TextFile, warn: (text: string) => void = () => {}) {
    this.name = file.name;
    const lines = [...checksumLines(textLines(file, { fatal: false }))];
    this.lone = lines.length === 1 ? loneChecksum(lines[0].text) : undefined;
    if (this.lone) return;
    const skipped = new SkippedLines(file.name);
    for (const line of lines) skipped.note(line.number, this.#add(line));
    skipped.report(this.#byPath.size > 0, warn);
    for (const [path, checksum] of this.#byPath) {
      const baseName = posix.basename(path);
      const first = this.#byBaseName.get(baseName) ?? path;
      this.#byBaseName.set(baseName, this.#byPath.get(first) === checksum ? first : '');
    }
  }

  /** By the whole path; failing that by the name alone, if just one file has it. */
  checksumOf(file: string): string | undefined {
    const path = toKey(file);
    const found = this.#byPath.has(path) ? path : this.#byBaseName.get(posix.basename(path));
    if (!found) return undefined;
    const dispute = this.#disputes.get(found);
    if (dispute) throw new TextFileError(this.name, dispute, 'an earlier line gives this file another checksum');
    return this.#byPath.get(found);
  }

  /** Gives what is wrong with a line that it cannot add. */
  #add({ number, text: line }: Line): string | undefined {
    if (line.includes('\ufffd')) return `it is not UTF-8; save the file as that, ${ENCODING_REMEDY}`;
    // sha256sum starts a line with a backslash when the name has escapes.
    const isEscaped = line.startsWith('\\');
    const { checksum, file } = splitLine(isEscaped ? line.slice(1) : line);
    if (!checksum) return 'expected a sha256, sha512, sha1 or md5 in hexadecimal, then a file name';
    if (file === '') return 'no file name follows the checksum; only a file with a single checksum may leave it out';

    const path = toKey(isEscaped ? file.replace(/\\([\\nr])/g, (_, code: string) => ESCAPES[code] ?? code) : file);
    const earlier = this.#byPath.get(path) ?? '';
    if (earlier.length === checksum.length && earlier !== checksum) this.#disputes.set(path, number);
    // Of several algorithms for one file, the longest is the strongest.
    if (checksum.length > earlier.length) this.#byPath.set(path, checksum);
    return undefined;
  }
}

/** The lines, trimmed, without comments and without the wrapping of a clear signature (RFC 4880, section 7). */
function* checksumLines(lines: Iterable<Line>): Generator<Line> {
  let part: 'plain' | 'header' | 'signed' | 'signature' = 'plain';
  for (const { number, text: whole } of lines) {
    const line = whole.trim();
    if (line === '-----BEGIN PGP SIGNED MESSAGE-----') part = 'header';
    else if (line === '-----BEGIN PGP SIGNATURE-----') part = 'signature';
    else if (line === '-----END PGP SIGNATURE-----') part = 'plain';
    else if (part !== 'signature' && !(part === 'header' && /^[a-z]+: /i.test(line))) {
      if (part === 'header') part = 'signed';
      const text = part === 'signed' ? line.replace(/^-(?: +|$)/, '') : line;
      if (text !== '' && !text.startsWith('#')) yield { number, text };
    }
  }
}

/** A digest with no name, or with the name that sha256sum and OpenSSL give to stdin. */
function loneChecksum(line: string): string | undefined {
  const [, label, digest] = /^(?:(sha-?\d+|md5)[:=] ?)?([\da-f]+)$/i.exec(line) ?? [];
  if (digest) return checksumFromHex(digest, label);
  const { checksum, file, isTagged } = splitLine(line);
  return file === '-' || (isTagged && file === 'stdin') ? checksum : undefined;
}

/** `HEX  name` and `HEX *name`, or `SHA256 (name) = HEX` as `--tag`, BSD and OpenSSL write it. */
function splitLine(line: string): { checksum: string | undefined; file: string; isTagged?: true } {
  const tag = /^([a-z][a-z\d-]{1,11}) *\(/i.exec(line);
  if (tag) {
    const close = line.lastIndexOf(')');
    const hex = /^\)\s*=\s*(\w+)$/.exec(line.slice(close))?.[1] ?? '';
    return { checksum: checksumFromHex(hex, tag[1]), file: line.slice(tag[0].length, close), isTagged: true };
  }
  const [start, hex] = /^(\S*)\s*\*?/.exec(line) ?? ['', ''];
  return { checksum: checksumFromHex(hex), file: line.slice(start.length) };
}

/** One spelling for `./a/é`, `a\é`, and the decomposed `é` of macOS. */
function toKey(file: string): string {
  const parts = file.split(/[/\\]/).filter((part) => part !== '' && part !== '.');
  // No file name is this long, and normalising a long run of accents takes quadratic time.
  return parts.map((part) => (part.length > 1024 ? part : part.normalize())).join('/');
}
