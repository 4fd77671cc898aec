import { QT } from '../../engine/profile.js';
import { type Connection, readConnection } from '../connection/connection.js';
import type { Invocation } from '../invocation.js';
import { onInterrupt } from '../terminal/interrupt.js';
import { Output } from './output.js';
import { RequestAttempt, type Shared } from './attempt.js';
import { RequestClient } from './client.js';
import type { RequestFlags } from './flags.js';
import { type PlannedRequest, planRequests } from './plan.js';
import { Trace } from '../terminal/trace.js';
import { readWriteOut, type Report } from './write-out.js';

/** How many requests `-Z` runs at once, as in curl. */
const PARALLEL = { usual: 50, most: 300 };

/** `qhttp URL…` */
export async function run(invocation: Invocation<RequestFlags>): Promise<number> {
  const { flags, io, messages } = invocation;
  if (flags.urls.length === 0) throw flags.misuse('no URL was given');
  const connection = await readConnection(invocation, QT);
  const requests = await planRequests(invocation, connection);
  const writeOut = await readWriteOut(invocation);
  if (flags.get('time-cond') && !requests[0].condition && !flags.has('events')) {
    messages.warn('qhttp: -z is neither a date nor a file that is there, so it sets no condition');
  }
  const dumpPath = flags.get('dump-header');
  const dump = dumpPath ? new Output(dumpPath, io, { makesFolders: flags.has('create-dirs') }) : undefined;
  await dump?.flush();
  const trace = new Trace(flags, messages);
  const stopping = new AbortController();
  const shared = { ...invocation, trace, dump, signal: stopping.signal };

  let exitCode = 0;
  const unwatch = onInterrupt((failure) => stopping.abort(failure));
  try {
    for await (const report of reportsOf(requests, connection, shared)) {
      const { failure, request } = report;
      const details = failure && { exitCode: failure.exitCode, message: failure.message };
      trace.event('requestFinished', { id: request.id, failed: failure !== null, ...details });
      if (failure && !flags.has('events')) messages.fail(failure);
      if (failure && (failure.isQuiet || exitCode === 0)) exitCode = failure.exitCode;
      if (failure?.isQuiet) break;
      await dump?.flush();
      await writeOut(report);
      if (failure && !flags.has('continue-on-error')) break;
    }
  } finally {
    unwatch();
    dump?.destroy();
    trace.event('done', { failed: exitCode !== 0 });
    await connection.saveCookies();
  }
  return exitCode;
}

/** Runs the requests, and tells in order how each went. Leaving the loop over it cancels the rest. */
async function* reportsOf(requests: PlannedRequest[], connection: Connection, shared: Shared): AsyncGenerator<Report> {
  const { flags } = shared;
  const concurrency = flags.has('parallel') ? Math.min(flags.get('parallel-max') || PARALLEL.usual, PARALLEL.most) : 1;
  const client = new RequestClient(flags, connection, concurrency);
  // With -Z a retry would wait behind the later URLs, which are queued already, so it gets a client of its own.
  let spare = concurrency === 1 ? client : undefined;
  const retrier = (): RequestClient => (spare ??= new RequestClient(flags, connection, 1));
  const mayRunAhead = (request: PlannedRequest | undefined): boolean =>
    concurrency > 1 && request !== undefined && !request.body && /^(GET|HEAD)$/.test(request.method);

  try {
    for (let next = 0; next < requests.length;) {
      const attempts: RequestAttempt[] = [];
      do attempts.push(new RequestAttempt(shared, requests[next++], client));
      while (mayRunAhead(requests[next - 1]) && mayRunAhead(requests[next]));
      for (const attempt of attempts) yield await attempt.finish(retrier);
    }
  } finally {
    client.destroy();
    spare?.destroy();
  }
}
