import { fieldValue } from '../message/fields.js';
import { safeUrl } from '../message/redact.js';
import { urlOf } from '../message/request.js';
import type { Schema } from '../message/result-types.js';
import { checkSchema, validate } from '../message/schema.js';
import { checkKeys } from '../utils/check.js';
import { Flattened } from '../utils/flatten.js';
import type { ClientCore } from './core.js';
import { Lines, LINES_KEYS, type LinesOptions, type LinesSpec, readLinesCall, withDefaultHeader } from './lines.js';
import { JSON_HINT } from './options.js';

export interface JsonLinesOptions<T = unknown> extends LinesOptions {
  /** Validates each value, and gives it its type. Any Standard Schema. */
  schema?: Schema<T> | undefined;
}

const KEYS = ['schema', ...LINES_KEYS];
const ACCEPT = 'application/x-ndjson, application/jsonl, */*;q=0.5';

/** JSON lines have no one type, and files of them are served under any, so only those that they cannot be are refused. */
const mayBeJsonLines = (type: string): boolean => !/[/+](html|xml|csv|event-stream)$/.test(type);

/** Checks its arguments at once, and sends the request when the first value is asked for. */
export function jsonLinesOf<T>(
  core: ClientCore,
  target: unknown,
  options: JsonLinesOptions<T>,
): AsyncGenerator<T, void> {
  checkKeys("jsonLines()'s options", options, KEYS, JSON_HINT);
  const { schema, ...rest } = options;
  if (schema !== undefined) checkSchema('schema', schema);
  const spec = readLinesCall(core, target, rest);
  const hasAccept = fieldValue(core.engine.settings.fields, 'accept') !== null;
  return new Flattened(readValues(core, hasAccept ? spec : withDefaultHeader(spec, 'Accept', ACCEPT), schema));
}

async function* readValues<T>(
  core: ClientCore,
  spec: LinesSpec,
  schema?: Schema<T>,
): AsyncGenerator<Iterator<T>, void> {
  const lines = await Lines.open(core, spec, 'JSON lines', mayBeJsonLines);
  if (!lines) return;
  const { call, request, status } = lines.answer;
  const details = { id: call.id, url: safeUrl(urlOf(request)), status };
  let number = 0;
  const parse = (line: string, trouble: string): T => {
    lines.checkAborted();
    let value: unknown;
    try {
      value = JSON.parse(line);
    } catch {
      // The parser's own message quotes the line, which may hold a token.
      throw lines.failure('UnexpectedContent', `line ${number} ${trouble} (${Buffer.byteLength(line)} bytes)`);
    }
    return schema ? validate(schema, value, `${request.method} ${details.url}: line ${number}`, details) : (value as T);
  };
  function* valuesIn(text: string, trouble: string): Generator<T> {
    for (const line of text.split('\n')) {
      number++;
      if (line.trim() !== '') yield parse(line, trouble);
    }
  }
  for await (const text of lines) yield valuesIn(text.slice(0, -1), 'is not JSON');
  yield valuesIn(lines.takeRest(), 'has no line end and is not JSON, so the answer may have been cut');
}
