import { hash } from 'node:crypto';
import { constants } from 'node:fs';
import type { Range } from '../ranges.js';
import { openPlain, sidecarPath } from '../../disk/files.js';

const VERSION = 1;
/** Room for the 10,000 ranges that a delta may leave. */
const MAX_BYTES = 512 * 1024;

/** Which file the bytes of a partial file belong to. */
export interface Provenance {
  /** The hash of the source's URL. */
  source: string;
  /** The hash of the URL that answered, less its query. */
  final: string;
  checksum: string | null;
  validator: string | null;
  size: number | null;
  /** ETag and Last-Modified as they were sent, fit for If-Range or not. A sidecar need not have them. */
  etag?: string | undefined;
  modified?: string | undefined;
  /** Set while a delta has blocks left to copy from the old file. */
  isCopying?: true | undefined;
}

/** The content of `NAME.part.json`; see docs/formats.md. */
export interface Sidecar extends Provenance {
  ranges: readonly Range[];
}

/** Whether anything could show that more bytes belong to these. */
export const isJoinable = ({ validator, checksum }: Provenance): boolean => validator !== null || checksum !== null;

/**
 * A URL is kept only as a hash, because its query may hold a signature. The login is left out: a hash of a password can
 * be guessed at, and a new password does not make a new file.
 */
export function sourceHash({ origin, pathname, search }: URL): string {
  // Version 1 hashes a query as the `URL` class writes it, whatever is sent.
  return hash('sha256', origin + pathname + search.replaceAll("'", '%27'));
}

export function finalHash({ origin, pathname }: URL): string {
  return hash('sha256', origin + pathname);
}

export function formatSidecar(sidecar: Sidecar): string {
  const { source, final, checksum, validator, size, ranges, etag, modified, isCopying } = sidecar;
  const pairs = ranges.map(({ start, end }) => [start, end]);
  const fields = { version: VERSION, source, final, checksum, validator, size, ranges: pairs };
  // A changed digit still parses, and would pass a hole off as data. The seal shows it.
  // It is no defence against someone who may write to the folder.
  const seal = hash('sha256', JSON.stringify(Object.values(fields)));
  // The optional fields cannot let a wrong byte in, so they need no seal, and an older reader may pass them over.
  return `${JSON.stringify({ ...fields, seal, etag, modified, isCopying })}\n`;
}

/** `null` for anything but an undamaged sidecar of this version. */
export function parseSidecar(bytes: Buffer): Sidecar | null {
  try {
    const { version, seal, ranges, etag, modified, isCopying, ...rest } = JSON.parse(bytes.toString().trim()) as Stored;
    if (version !== VERSION) return null;
    const sidecar = {
      ...rest,
      ...(typeof etag === 'string' && { etag }),
      ...(typeof modified === 'string' && { modified }),
      ...(isCopying === true && { isCopying }),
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
