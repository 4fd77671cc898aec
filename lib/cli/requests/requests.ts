import type { Invocation } from '../invocation.js';
import { onInterrupt } from '../terminal/interrupt.js';
import { Trace } from '../terminal/trace.js';
import type { Shared } from './attempt.js';
import type { RequestFlags } from './flags.js';
import { hintFor } from './hints.js';
import { Part } from './part.js';
import { checkFlags } from './plan.js';
import { checkWriteOut, type Report } from './write-out.js';

/** How many requests `-Z` runs at once, as in curl. */
const PARALLEL = { usual: 50, most: 300 };

/** `qhttp URL…`. The invocation's own flags are those of the first of `parts`. */
export async function run(invocation: Invocation<RequestFlags>, parts: RequestFlags[]): Promise<number> {
  const { flags, messages } = invocation;
  for (const [index, part] of parts.entries()) {
    const where = parts.length === 1 ? '' : index === 0 ? ' before --next' : ' after --next';
    if (part.urls.length === 0) throw flags.misuse(`no URL was given${where}`);
    checkFlags(part);
    checkWriteOut(part);
  }
  const trace = new Trace(flags, messages);
  const stopping = new AbortController();
  const goesOn = flags.lastOf('continue-on-error', 'fail-early') === 'continue-on-error';

  let exitCode = 0;
  let hasThrown = true;
  try {
    for await (const [part, report] of reportsOf(parts, { ...invocation, trace }, stopping)) {
      const { failure, request } = report;
      const details = failure && { exitCode: failure.exitCode, message: failure.message };
      trace.event('requestFinished', { id: request.id, failed: failure !== null, ...details });
      if (failure && !flags.has('events')) messages.fail(failure);
      if (failure && (failure.isQuiet || exitCode === 0)) exitCode = failure.exitCode;
      const hint = messages.canDraw && !flags.has('events') && hintFor(report, part.flags);
      if (hint) messages.say(hint);
      await part.saveEtag(report);
      if (failure?.isQuiet) break;
      await part.writeOut(report);
      if (failure && !goesOn) break;
    }
    hasThrown = false;
  } finally {
    trace.event('done', { failed: hasThrown || exitCode !== 0 });
  }
  return exitCode;
}

/** Runs the requests, and tells in order how each went. Leaving the loop over it cancels the rest. */
async function* reportsOf(
  parts: RequestFlags[],
  shared: Omit<Shared, 'dump' | 'signal'>,
  stopping: AbortController,
): AsyncGenerator<[Part, Report]> {
  const [first] = parts;
  const concurrency = first.has('parallel') ? Math.min(first.get('parallel-max') || PARALLEL.usual, PARALLEL.most) : 1;
  // Without -Z a part reads its files only at its turn, so that it finds those which the parts before it have written.
  const stages = concurrency > 1 ? [parts] : parts.map((flags) => [flags]);
  let nextId = 1;
  for (const stage of stages) {
    const opened: Part[] = [];
    let unwatch = (): void => {};
    try {
      for (const flags of stage) {
        opened.push(await Part.open({ ...shared, flags, signal: stopping.signal }, nextId, concurrency));
        nextId += flags.urls.length;
      }
      // Ctrl-C is caught only from here on. While a part waits for stdin above, it must still end the process.
      unwatch = onInterrupt((failure) => stopping.abort(failure));
      yield* runSideBySide(opened, concurrency);
    } finally {
      unwatch();
      await Promise.all(opened.map((part) => part.close()));
    }
    stopping.signal.throwIfAborted();
  }
}

async function* runSideBySide(parts: Part[], concurrency: number): AsyncGenerator<[Part, Report]> {
  const all = parts.flatMap((part) => part.requests.map((request) => ({ part, request })));
  const mayRunAhead = (at: number): boolean =>
    concurrency > 1 && at < all.length && !all[at].request.body && /^(GET|HEAD)$/.test(all[at].request.method);
  const started: (() => Promise<Report>)[] = [];
  let next = 0;
  for (const [current, { part, request }] of all.entries()) {
    // Each part's client keeps its own requests to `concurrency`, so only those of later parts are counted here.
    const hasPlace = (): boolean => all[next].part === part || next - current < concurrency;
    for (; next === current || (mayRunAhead(next - 1) && mayRunAhead(next) && hasPlace()); next++) {
      started.push(all[next].part.start(all[next].request));
    }
    yield [part, await started.shift()!()];
    if (request === part.requests.at(-1)) await part.close();
  }
}
