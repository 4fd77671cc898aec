import path from 'node:path';
import { checkKeys } from '../../../utils/check.js';
import { checkPath, toUrl } from '../../options.js';
import type { DownloadDelta, DownloadItemOptions } from '../types.js';

/** A URL, or an absolute path. */
export type MapSource = URL | string;

/** The `delta` option, checked. */
export interface DeltaSpec {
  blockmap: MapSource;
  /** An absolute path. */
  from: string;
  fromBlockmap: MapSource | null;
}

export function toDeltaSpec({ delta, checksum, decompress }: DownloadItemOptions, directory: string): DeltaSpec | null {
  if (delta === undefined) return null;
  checkKeys('delta', delta, ['blockmap', 'from', 'fromBlockmap']);
  if (checksum === undefined)
    throw new TypeError('delta needs a checksum, which proves that the rebuilt file is right');
  if (decompress) throw new TypeError('delta cannot go with decompress: true, since a decoded file has no ranges');
  const { blockmap, from, fromBlockmap } = delta;
  return {
    blockmap: toMapSource('delta.blockmap', blockmap, directory),
    from: path.resolve(directory, checkPath('delta.from', from)),
    fromBlockmap: fromBlockmap === undefined ? null : toMapSource('delta.fromBlockmap', fromBlockmap, directory),
  };
}

function toMapSource(name: string, value: unknown, directory: string): MapSource {
  // A scheme of one letter is a drive of Windows.
  const isUrl = value instanceof URL || (typeof value === 'string' && /^[a-z][a-z\d+.-]+:\/\//i.test(value));
  return isUrl ? toUrl(name, value) : path.resolve(directory, checkPath(name, value));
}

/** The option that gives `delta` again, with each URL or path as `spell` writes it. */
export function toDeltaOption(delta: DeltaSpec, spell: (place: MapSource) => string): DownloadDelta {
  const { blockmap, from, fromBlockmap } = delta;
  return { blockmap: spell(blockmap), from: spell(from), fromBlockmap: fromBlockmap ? spell(fromBlockmap) : undefined };
}
