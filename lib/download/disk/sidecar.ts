import { createHash } from 'node:crypto';
import { constants } from 'node:fs';
import { textLines } from '../../files/text-file.js';
import type { Range } from '../ranges.js';
import { openPlain, sidecarPath } from './files.js';

const VERSION = 1;
const MAX_BYTES = 64 * 1024;

/** Which file the bytes of a partial file belong to. */
export interface Provenance {
  /** The hash of the source's URL. */
  source: string;
  /** The hash of the URL that answered, less its query. */
  final: string;
  checksum: string | null;
  validator: string | null;
  size: number | null;
}

/** The content of `NAME.part.json`; see docs/sidecar-format.md. */
export interface Sidecar extends Provenance {
  ranges: readonly Range[];
}

const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex');

/** Without the login: a hash of a password can be guessed at, and a new password does not make a new file. */
export function sourceHash({ origin, pathname, search }: URL): string {
  return sha256(origin + pathname + search);
}

export function finalHash({ origin, pathname }: URL): string {
  return sha256(origin + pathname);
}

export function formatSidecar({ source, final, checksum, validator, size, ranges }: Sidecar): string {
  const pairs = ranges.map(({ start, end }) => [start, end]);
  const fields = { version: VERSION, source, final, checksum, validator, size, ranges: pairs };
  // A changed digit still parses, and would pass a hole off as data. The seal shows it.
  return `${JSON.stringify({ ...fields, seal: sha256(JSON.stringify(Object.values(fields))) })}\n`;
}

/** `null` for anything but an undamaged sidecar of this version. How the text was saved does not matter. */
export function parseSidecar(bytes: Buffer): Sidecar | null {
  try {
    const text = Array.from(textLines('sidecar', bytes), (line) => line.text).join('\n');
    const { version, source, final, checksum, validator, size, ranges, seal } = JSON.parse(text) as Stored;
    if (version !== VERSION) return null;
    const sidecar = {
      source,
      final,
      checksum,
      validator,
      size,
      ranges: ranges.map(([start, end]) => ({ start, end })),
    };
    return isSound(sidecar) && (JSON.parse(formatSidecar(sidecar)) as Stored).seal === seal ? sidecar : null;
  } catch {
    return null;
  }
}

type Stored = Provenance & { version: unknown; ranges: number[][]; seal: unknown };

function isSound({ source, final, checksum, validator, size, ranges }: Sidecar): boolean {
  return (
    [source, final, checksum === null ? '' : checksum].every((text) => typeof text === 'string') &&
    (validator === null || (typeof validator === 'string' && /^[ -~\x80-\xff]+$/.test(validator))) &&
    (size === null || (Number.isSafeInteger(size) && size >= 0)) &&
    ranges.every(
      ({ start, end }, index) =>
        Number.isSafeInteger(start) &&
        Number.isSafeInteger(end) &&
        start > (ranges[index - 1]?.end ?? -1) &&
        start < end &&
        end <= (size ?? end),
    )
  );
}

/** The sidecar beside `file`, or `null` if there is none that can be used. */
export async function readSidecar(file: string): Promise<Sidecar | null> {
  const opened = await openPlain(sidecarPath(file), constants.O_RDONLY).catch(() => null);
  if (!opened) return null;
  try {
    return opened.stats.size > MAX_BYTES ? null : parseSidecar(await opened.handle.readFile());
  } finally {
    await opened.handle.close();
  }
}
