import { open } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import { type Line, TextFileError } from '../utils/text-file.js';
import type { ItemRecord } from './records.js';

// The format is described in docs/formats.md.

const FORMAT = 'qhttp-ts list';
/** Version 1 is this one without some lines and fields, so one reader takes both. */
const VERSION = 2;
const CHUNK_BYTES = 128 * 1024;

/** One line after the first. */
export type Change =
  | { item: ItemRecord }
  | { id: number; state: ItemRecord['state'] }
  | { id: number; done: number; step: object }
  | { removed: number }
  | { lastId: number }
  | { commit: 'begun' | 'ended' };

/** What the lines after an item's last whole one say of it. */
type Later = Pick<ItemRecord, 'state' | 'done' | 'steps'>;

export interface ListContent {
  /** By id, the number of each item's last whole line, and what has changed since. Kept whole, the lines would double a list's memory. */
  records: Map<number, { lineNumber: number; later: Later }>;
  lastId: number;
  isCommitting: boolean;
}

/** A sound file that is not for this reader, and so must be left where it is. */
export class ForeignList extends Error {}

/** Its length does not depend on `synced`, so that it can be rewritten in place. */
export function formatHeader(direction: string, synced: number): string {
  return `{"format":"${FORMAT}","version":${VERSION},"direction":"${direction}","synced":${String(synced).padEnd(12)}}\n`;
}

export function formatChange(change: Change): string {
  const text = JSON.stringify(change).slice(0, -1);
  return `${text},"seal":${crc32(text)}}\n`;
}

/** Checks the whole file, and finds what is still true in it. Throws a `ForeignList`, or a `TextFileError` for damage. */
export async function surveyList(name: string, direction: string): Promise<ListContent> {
  const content: ListContent = { records: new Map(), lastId: 0, isCommitting: false };
  let synced: number | null = null;
  let count = 0;
  let brokenLine: number | null = null;
  const damage = (line: number): Error => new TextFileError(name, line, 'this line is not as it was written');
  try {
    await visitLines(name, ({ number, text }) => {
      if (synced === null) return void (synced = parseHeader(name, text, direction));
      // A write that was cut short can only be the last.
      if (brokenLine !== null) throw damage(brokenLine);
      const change = parseChange(text);
      if (!change && count < synced) throw damage(number);
      if (!change) return void (brokenLine = number);
      apply(change, number, content);
      count++;
    });
  } catch (error) {
    // After a power cut, what had not been synced may read as zeros, which are refused as text.
    const isLostTail = synced !== null && count >= synced && brokenLine === null && error instanceof TextFileError;
    if (!isLostTail) throw error;
  }
  if (count < (synced ?? 0)) throw new TextFileError(name, null, 'lines are missing');
  return content;
}

/** Reads a surveyed file once more, and gives `visit` each item's record, in the order of their lines. */
export async function visitRecords(
  name: string,
  { records }: ListContent,
  visit: (record: ItemRecord) => void,
): Promise<void> {
  const unread = new Map(Array.from(records.values(), ({ lineNumber, later }) => [lineNumber, later]));
  const take = ({ number, text }: Line): void => {
    if (!unread.has(number)) return;
    visit(Object.assign((JSON.parse(text) as { item: ItemRecord }).item, unread.get(number)));
    unread.delete(number);
  };
  await visitLines(name, take).catch((error: unknown) => {
    // The survey has accepted what follows the last record, such as the zeros of a power cut.
    if (unread.size > 0) throw error;
  });
  if (unread.size > 0) throw new TextFileError(name, null, 'lines are missing');
}

/** Holds one chunk at a time, since a list may be of any size. */
async function visitLines(file: string, visit: (line: Line) => void): Promise<void> {
  const handle = await open(file);
  try {
    let number = 0;
    let unfinished = '';
    const take = (line: string): void => {
      const text = line.trim();
      number++;
      if (text !== '') visit({ number, text });
    };
    for await (const chunk of handle.createReadStream({ encoding: 'utf8', highWaterMark: CHUNK_BYTES })) {
      const [text, zeros] = (chunk as string).split('\0', 2);
      const lines = text.split('\n');
      lines[0] = unfinished + lines[0];
      unfinished = lines.pop()!;
      lines.forEach(take);
      // Zeros have no line end, and may go on for gigabytes.
      if (zeros !== undefined) throw new TextFileError(file, number + 1, 'this is not text');
    }
    take(unfinished);
  } finally {
    await handle.close();
  }
}

/** Gives the number of changes that are known to have reached the disk. */
function parseHeader(name: string, text: string, direction: string): number {
  const header = Object(parseJson(text)) as Record<string, unknown>;
  const { format, version, synced } = header;
  if (format === FORMAT && typeof version === 'number' && version > VERSION) {
    throw new ForeignList(`it has version ${version}, and this qhttp-ts reads up to ${VERSION}; update qhttp-ts`);
  }
  const isKnown = header.direction === 'download' || header.direction === 'upload';
  if (format !== FORMAT || (version !== 1 && version !== VERSION) || !isKnown || !Number.isSafeInteger(synced)) {
    throw new TextFileError(name, null, 'it does not begin like a saved list');
  }
  if (header.direction === direction) return synced as number;
  throw new ForeignList(`it is a list of ${header.direction as string}s; give each manager its own stateFile`);
}

function parseChange(text: string): Change | null {
  const change = parseJson(text) as (Change & { seal?: unknown }) | null;
  const seal = change?.seal;
  if (!change || typeof seal !== 'number') return null;
  if (seal === crc32(text.slice(0, text.lastIndexOf(',"seal"')))) return change;
  // A tool may have saved the same content with other spaces or escapes.
  return seal === crc32(JSON.stringify({ ...change, seal: undefined }).slice(0, -1)) ? change : null;
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

function apply(change: Change, lineNumber: number, content: ListContent): void {
  const { records } = content;
  if ('item' in change) {
    records.set(change.item.id, { lineNumber, later: { state: change.item.state } });
    content.lastId = Math.max(content.lastId, change.item.id);
  } else if ('state' in change) {
    const record = records.get(change.id);
    if (record) record.later.state = change.state;
  } else if ('step' in change) {
    const later = records.get(change.id)?.later;
    if (!later) return;
    later.done = change.done;
    (later.steps ??= []).push(change.step);
  } else if ('removed' in change) {
    records.delete(change.removed);
  } else if ('lastId' in change) {
    content.lastId = Math.max(content.lastId, change.lastId);
  } else {
    content.isCommitting = change.commit === 'begun';
    if (change.commit === 'ended') records.clear();
  }
}
