import { backoffMs, retryDelay } from '../engine/judge.js';
import { chosenDelay } from '../engine/layers/retry.js';
import type { CallRetryPolicy } from '../engine/retry-options.js';
import { QHttpError } from '../message/errors.js';
import { fieldValue, isFieldValue } from '../message/fields.js';
import { messageOf } from '../message/redact.js';
import { IDEMPOTENT_METHODS } from '../message/request.js';
import { unwatchAbort, watchAbort } from '../utils/abort-watch.js';
import { checkKeys } from '../utils/check.js';
import { Flattened } from '../utils/flatten.js';
import type { ClientCore } from './core.js';
import { EventReader, type ServerSentEvent } from './event-reader.js';
import {
  Lines,
  LINES_KEYS,
  type LinesOptions,
  type LinesSpec,
  readLinesCall,
  withDefaultHeader,
  withHeader,
  withSettings,
} from './lines.js';
import { JSON_HINT, methodOf } from './options.js';

export type EventsOptions = Omit<LinesOptions, 'cache'>;

const KEYS = LINES_KEYS.filter((key) => key !== 'cache');
const TYPE = 'text/event-stream';
/** After a stream that ended well, unless the server has sent `retry:`. */
const RECONNECT_MS = 1000;
/** A connection that lasts this long has worked, even with no event. Proxies cut quiet feeds every minute or so. */
const STEADY_MS = 10_000;

/** Checks its arguments at once, and sends the request when the first event is asked for. */
export function eventsOf(
  core: ClientCore,
  target: unknown,
  options: EventsOptions,
): AsyncGenerator<ServerSentEvent, void> {
  checkKeys("events()'s options", options, KEYS, JSON_HINT);
  const method = methodOf(options);
  if (method !== 'GET' && options.retry) {
    throw new TypeError(
      `events() never sends a ${method} again, so it takes no retry; call it again where that is safe`,
    );
  }
  // A stored stream would be replayed at each reconnection.
  const asked = readLinesCall(core, target, { ...options, cache: core.engine.settings.cache ? 'no-store' : undefined });
  const spec = withDefaultHeader(withDefaultHeader(asked, 'Accept', TYPE), 'Cache-Control', 'no-cache');
  const first = method === 'GET' ? spec : sentOnce(core, spec);
  return new Flattened(follow(core, first));
}

async function* follow(core: ClientCore, first: LinesSpec): AsyncGenerator<Iterator<ServerSentEvent>, void> {
  const { edits, settings, signal } = first.extras;
  const policy = settings.retry;
  const firstId = fieldValue(
    edits?.names.has('last-event-id') ? edits.fields : core.engine.settings.fields,
    'last-event-id',
  );
  const reader = new EventReader(Buffer.from(firstId ?? '', 'latin1').toString());
  let spec = first;
  /** In a row. Those before a header are retried by the call itself, which is given the retries that are left. */
  let failures = 0;
  for (;;) {
    const retry = policyAfter(failures, policy, reader);
    const lines = await Lines.open(core, withSettings(spec, { retry }), TYPE, (type) => type === TYPE);
    if (!lines) return;
    failures += lines.answer.call.stopwatch.attempts - 1;
    const openedAt = performance.now();
    let waitMs: number | undefined;
    try {
      for await (const text of lines) yield reader.eventsIn(text, lines);
      if (reader.isInsideEvent(lines.takeRest()))
        throw lines.failure('UnexpectedClose', 'the stream ended inside an event');
      if (spec.method !== 'GET') return;
      failures = 0;
      waitMs = reader.reconnectMs ?? RECONNECT_MS;
    } catch (error) {
      // As in any call, `timeout` is the caller's own limit, and no retry follows it.
      if (settings.timeoutMs > 0 && performance.now() - lines.answer.startedAt >= settings.timeoutMs) throw error;
      if (reader.hasGivenEvent || performance.now() - openedAt >= STEADY_MS) failures = 0;
      waitMs = await unlessEnded(core, signal, delayAfter(error, policyAfter(failures++, policy, reader), lines));
    }
    reader.reset();
    if (reader.lastId !== null) spec = withHeader(first, 'Last-Event-ID', encodeId(reader.lastId, lines));
    let timer: NodeJS.Timeout | undefined;
    await unlessEnded(core, signal, new Promise((resolve) => (timer = setTimeout(resolve, waitMs))));
    clearTimeout(timer);
  }
}

/** What is left of `policy` after `failures` in a row, so that the waits go on growing from one call to the next. */
const policyAfter = (failures: number, policy: CallRetryPolicy, reader: EventReader): CallRetryPolicy => ({
  ...policy,
  limit: policy.limit - failures,
  delayMs: (attempt, askedMs) =>
    askedMs ?? Math.max(reader.reconnectMs ?? 0, backoffMs(failures + attempt, policy.maxDelayMs)),
  delay: (attempt, error) => policy.delay?.(failures + attempt, error),
});

/** The wait before reconnecting to a stream that has failed. Throws `error` if it is the end. */
async function delayAfter(error: unknown, policy: CallRetryPolicy, lines: Lines): Promise<number> {
  if (!(error instanceof QHttpError) || error.code === 'Aborted' || policy.limit <= 0) throw error;
  let verdict: boolean | undefined;
  try {
    verdict = (await policy.when?.(error)) ?? undefined;
  } catch (thrown) {
    throw lines.failure('UnknownError', `retry.when failed: ${messageOf(thrown)}`, { thrown });
  }
  const usualMs = (verdict ?? policy.methods.includes('GET')) ? retryDelay(error, 0, policy, verdict) : null;
  if (usualMs === null) throw error;
  const { call, request, status } = lines.answer;
  return chosenDelay(policy, 1, error, request, { id: call.id, status }) ?? usualMs;
}

/** As the field's value: in UTF-8, and none for an empty id. */
function encodeId(id: string, lines: Lines): string | null {
  const value = Buffer.from(id).toString('latin1');
  if (isFieldValue(value)) return value || null;
  // Without it, the server would start over.
  throw lines.failure('UnexpectedContent', "the last event's id has a control character, so it cannot be sent back");
}

/** Gives up on `wait` when `signal` aborts or the client is destroyed. The next call then fails at once. */
function unlessEnded<T>(core: ClientCore, signal: AbortSignal | null, wait: Promise<T>): Promise<T | undefined> {
  let end!: () => void;
  const ended = new Promise<undefined>((resolve) => (end = () => resolve(undefined)));
  const unwatchDestroy = core.watchDestroy(end);
  if (signal?.aborted || core.isDestroyed) end();
  else if (signal) watchAbort(signal, end, end);
  return Promise.race([wait, ended]).finally(() => {
    unwatchDestroy();
    if (signal) unwatchAbort(signal, end);
  });
}

function sentOnce(core: ClientCore, spec: LinesSpec): LinesSpec {
  const once = withSettings(spec, { retry: { ...spec.extras.settings.retry, limit: 0 } });
  if (!IDEMPOTENT_METHODS.includes(spec.method)) return once;
  // A PUT whose connection closes unanswered is repeated even with no retries, unless its repeats count as spent.
  const home = (core.base ?? (typeof spec.target === 'string' ? null : spec.target))?.origin ?? null;
  return { ...once, errand: { home, tally: { resends: Infinity } } };
}
