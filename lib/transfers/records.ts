import { checkCount, checkString } from '../utils/check.js';
import { ErrorNumbers, QHttpError, type QHttpErrorCode, withoutStacks } from '../message/errors.js';
import { isActive, type TransferItem } from './item.js';
import type { Kind } from './kind.js';
import { toListing } from './options.js';

const SAVED_STATES = ['queued', 'paused', 'finished', 'failed', 'discarding', 'cancelled'] as const;

/** What the kind of an item saves of it. */
interface Description {
  request: object;
  progress: object;
}

/** One item of a saved list; see docs/formats.md. What is `undefined` is left out. */
export interface ItemRecord extends Description {
  id: number;
  state: (typeof SAVED_STATES)[number];
  key?: string;
  label?: string;
  group?: string;
  priority?: number;
  done?: number;
  total?: number;
  resumable?: boolean;
  secrets?: true;
  result?: object;
  error?: { code: QHttpErrorCode; status?: number; message: string };
  formers?: Description[];
  /** What later lines add to `progress`. */
  steps?: object[];
}

export function savedState(item: TransferItem): ItemRecord['state'] {
  if (item.isDiscarding) return 'discarding';
  return isActive(item) || item.isInterrupted ? 'queued' : (item.state as ItemRecord['state']);
}

export function toRecord<Item extends TransferItem>(item: Item, kind: Kind<Item>): ItemRecord {
  const { id, result, error, formers } = item;
  return {
    id,
    state: savedState(item),
    key: item.key ?? undefined,
    label: item.label ?? undefined,
    group: item.group ?? undefined,
    priority: item.priority || undefined,
    done: item.done || undefined,
    total: item.total ?? undefined,
    resumable: item.resumable ?? undefined,
    secrets: item.lacksSecrets || kind.hasSecrets(item) || undefined,
    request: kind.request(item),
    progress: kind.progress(item),
    result: result ? kind.saveResult(result) : undefined,
    error:
      error && item.state === 'failed' ? { code: error.code, status: error.status, message: error.message } : undefined,
    formers:
      formers.length > 0
        ? formers.map((former) => ({ request: kind.request(former), progress: kind.progress(former) }))
        : undefined,
  };
}

/** Throws if the record makes no sense. */
export function toItem<Item extends TransferItem>(record: ItemRecord, kind: Kind<Item>): Item {
  const { state, total, formers } = record;
  if (!SAVED_STATES.includes(state)) throw new TypeError('its state is unknown');
  const item = kind.restore(record.request, record.progress, record.steps);
  const { key, label, group, priority } = toListing(record);
  item.id = checkCount('id', record.id, 1);
  item.key = key;
  item.label = label;
  item.group = group;
  item.priority = priority;
  item.done = state === 'cancelled' ? 0 : checkCount('done', record.done ?? 0);
  // Not `checkCount`: a server may have announced a size beyond the safe integers.
  item.total = typeof total === 'number' ? total : null;
  item.resumable = record.resumable ?? null;
  item.lacksSecrets = record.secrets === true;
  item.isDiscarding = state === 'discarding';
  if (formers && state !== 'cancelled') {
    item.formers = formers.map(({ request, progress }) => kind.restore(request, progress));
  }

  if (state === 'queued' || state === 'paused') {
    item.state = item.error ? 'failed' : item.lacksSecrets ? 'paused' : state;
  } else {
    item.state = state === 'discarding' ? 'cancelled' : state;
    item.result = state === 'finished' ? kind.restoreResult(record.result!) : null;
    item.error = state === 'failed' ? toError(record.error!, item.url) : null;
  }
  if (item.error) item.error.id = item.id;
  return item;
}

function toError({ code, status, message }: NonNullable<ItemRecord['error']>, url: URL | null): QHttpError {
  const known = Object.hasOwn(ErrorNumbers, code) ? code : 'UnknownError';
  return withoutStacks(() => new QHttpError(known, checkString('message', message), { status, url: url?.href }));
}
