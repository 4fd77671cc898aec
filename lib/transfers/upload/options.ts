import path from 'node:path';
import { checkCount, checkFunction, checkKeys, checkString, isPlainObject, refuse } from '../../utils/check.js';
import { checkMethod } from '../../message/fields.js';
import { checkPath, type HeaderPairs, LISTING_KEYS, toHeaderPairs, toUrl } from '../options.js';
import type { MultipartTarget, UploadFileOptions, UploadTarget } from './types.js';

const MIB = 1024 * 1024;
const MIN_PART_BYTES = 5 * MIB;
export const MAX_PART_BYTES = 5 * 1024 * MIB;

/** The options that only one way of uploading takes, and how that way is chosen. */
const WAYS = {
  plain: { keys: ['method', 'field', 'fields', 'succeeded'], when: 'a plain upload to a URL' },
  tus: { keys: ['protocol', 'metadata', 'chunkSize'], when: "protocol: 'tus', with a URL" },
  s3: { keys: ['partSize'], when: 'a target of { create, signPart, complete, abort }' },
} as const;

export const FILE_KEYS = ['headers', ...Object.values(WAYS).flatMap(({ keys }) => keys)];
const ITEM_KEYS = [...FILE_KEYS, ...LISTING_KEYS];

export type Endpoint = URL | (() => unknown);

export type Succeeded = NonNullable<UploadFileOptions['succeeded']>;

export interface PlainWay {
  protocol: 'plain';
  target: Endpoint;
  method: string;
  form: { field: string; fields: Record<string, string> } | null;
  succeeded: Succeeded | undefined;
}

export interface TusWay {
  protocol: 'tus';
  target: Endpoint;
  metadata: Record<string, string>;
  chunkSize: number;
}

export interface S3Way {
  protocol: 's3';
  target: MultipartTarget;
  partSize: number;
}

/** What one `add` asks for, checked and with its defaults. */
export interface ItemSpec {
  /** An absolute path. */
  file: string;
  headers: HeaderPairs;
  way: PlainWay | TusWay | S3Way;
  /** It is from `addFolder`, so its WebDAV collection is made if need be. */
  isInFolder?: true | undefined;
}

export function toItemSpec(file: string, target: UploadTarget, options: UploadFileOptions): ItemSpec {
  checkKeys('the options of add()', options, ITEM_KEYS);
  const way = toWay(target, options);
  for (const [protocol, { keys, when }] of Object.entries(WAYS)) {
    const stray = protocol !== way.protocol && keys.find((key) => options[key] !== undefined);
    if (stray) throw new TypeError(`${stray} is only for ${when}`);
  }
  return { file: path.resolve(checkPath('file', file)), headers: toHeaderPairs(options.headers), way };
}

function toWay(given: UploadTarget, options: UploadFileOptions): ItemSpec['way'] {
  if (typeof given === 'object' && given !== null && !(given instanceof URL) && !Array.isArray(given)) {
    for (const name of ['create', 'signPart', 'complete', 'abort'] as const)
      checkFunction(`target.${name}`, given[name]);
    const { partSize = 8 * MIB } = options;
    if (!Number.isInteger(partSize) || partSize < MIN_PART_BYTES || partSize > MAX_PART_BYTES) {
      refuse('partSize', `from ${MIN_PART_BYTES} to ${MAX_PART_BYTES} bytes (5 MiB to 5 GiB), as S3 demands`, partSize);
    }
    return { protocol: 's3', target: given, partSize };
  }
  const target = typeof given === 'function' ? given : toUrl('target', given);
  const { protocol, field, fields, chunkSize = Infinity } = options;
  if (protocol === 'tus') {
    const metadata = toTexts('metadata', options.metadata ?? {});
    const odd = Object.keys(metadata).find((key) => !/^[\x21-\x2b\x2d-\x7e]+$/.test(key));
    if (odd !== undefined) {
      throw new TypeError(`A key of metadata must be ASCII with no space or comma; got ${JSON.stringify(odd)}`);
    }
    return {
      protocol,
      target,
      metadata,
      chunkSize: chunkSize === Infinity ? chunkSize : checkCount('chunkSize', chunkSize, 1),
    };
  }
  if (protocol !== undefined) refuse('protocol', "'tus', or left out", protocol);
  if (fields !== undefined && field === undefined)
    throw new TypeError("fields needs field, the name of the file's own");
  const form =
    field === undefined ? null : { field: checkString('field', field), fields: toTexts('fields', fields ?? {}) };
  const method = checkMethod(options.method ?? (form ? 'POST' : 'PUT')).toUpperCase();
  if (method === 'GET' || method === 'HEAD')
    throw new TypeError(`method must be one that carries a body; got ${method}`);
  return { protocol: 'plain', target, method, form, succeeded: toSucceeded(options) };
}

export function toSucceeded({ succeeded }: Pick<UploadFileOptions, 'succeeded'>): Succeeded | undefined {
  if (succeeded !== undefined) checkFunction('succeeded', succeeded);
  return succeeded;
}

function toTexts(name: string, given: unknown): Record<string, string> {
  if (!isPlainObject(given)) refuse(name, 'an object', given);
  const entries = Object.entries(given).filter(([, value]) => value !== undefined);
  for (const [key, value] of entries) {
    if (!['string', 'number', 'boolean'].includes(typeof value))
      refuse(`${name}.${key}`, 'text, a number or a boolean', value);
  }
  return Object.fromEntries(entries.map(([key, value]) => [key, String(value)]));
}
