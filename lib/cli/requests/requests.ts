import { type Connection, readConnection } from '../connection/connection.js';
import { writeJar } from '../files/cookies.js';
import { Inputs } from '../files/inputs.js';
import { onInterrupt } from '../terminal/interrupt.js';
import type { Io, Messages } from '../terminal/io.js';
import { Output } from './output.js';
import type { Run } from './attempt.js';
import { RequestClient } from './client.js';
import type { RequestFlags } from './flags.js';
import { type PlannedRequest, planRequests } from './plan.js';
import { RequestTask } from './task.js';
import { Trace } from '../terminal/trace.js';
import type { Report } from './write-out-variables.js';
import { WriteOut } from './write-out.js';

/** For `-Z`, as in curl. */
const PARALLEL = { usual: 50, most: 300 };

/** `qhttp URL…` */
export async function run(flags: RequestFlags, io: Io, messages: Messages): Promise<number> {
  if (flags.urls.length === 0) throw flags.misuse('no URL was given');
  const inputs = new Inputs(io);
  const connection = await readConnection(flags, inputs, io, messages);
  const requests = await planRequests(flags, inputs, connection);
  const writeOut = await WriteOut.read(flags.get('write-out') ?? '', inputs);
  if (flags.get('time-cond') && !requests[0].condition && !flags.has('silent') && !flags.has('events')) {
    messages.say('qhttp: -z is neither a date nor a file that is there, so it sets no condition');
  }
  const dump = flags.has('dump-header')
    ? new Output(flags.get('dump-header'), io, { makesFolders: flags.has('create-dirs') })
    : undefined;
  await dump?.put('');
  const trace = new Trace(messages, flags.has('verbose'), flags.has('events'));
  const stopping = new AbortController();

  let exitCode = 0;
  const unwatch = onInterrupt((failure) => stopping.abort(failure));
  try {
    for await (const report of reportsOf(requests, connection, {
      flags,
      io,
      messages,
      trace,
      dump,
      signal: stopping.signal,
    })) {
      const { failure, request } = report;
      const details = failure && { exitCode: failure.exitCode, message: failure.message };
      trace.event('requestFinished', { id: request.index + 1, failed: failure !== null, ...details });
      if (failure && !flags.has('events')) messages.fail(failure);
      if (failure && (failure.isQuiet || exitCode === 0)) exitCode = failure.exitCode;
      if (failure?.isQuiet) break;
      await dump?.put('');
      for (const { stream, text } of writeOut.fill(report)) {
        await new Output('-', { stdout: io[stream] }).finish(Buffer.from(text));
      }
      if (failure && !flags.has('continue-on-error')) break;
    }
  } finally {
    unwatch();
    dump?.destroy();
    trace.event('done', { failed: exitCode !== 0 });
    await writeJar(connection.options.cookieJar, flags, io);
  }
  return exitCode;
}

/** Runs the requests, and tells in order how each went. Whoever stops asking stops the rest. */
async function* reportsOf(requests: PlannedRequest[], connection: Connection, shared: Run): AsyncGenerator<Report> {
  const { flags } = shared;
  const concurrency = flags.has('parallel') ? Math.min(flags.get('parallel-max') || PARALLEL.usual, PARALLEL.most) : 1;
  const client = new RequestClient(flags, connection, concurrency);
  // On a queue that has moved on, a retry would come after all the others.
  let spare = concurrency === 1 ? client : undefined;
  const retrier = (): RequestClient => (spare ??= new RequestClient(flags, connection, 1));
  const mayRunAhead = (request: PlannedRequest | undefined): boolean =>
    concurrency > 1 && request !== undefined && !request.body && /^(GET|HEAD)$/.test(request.method);

  try {
    for (let next = 0; next < requests.length;) {
      const tasks: RequestTask[] = [];
      do tasks.push(new RequestTask(shared, requests[next++], client));
      while (mayRunAhead(requests[next - 1]) && mayRunAhead(requests[next]));
      for (const task of tasks) yield await task.finish(retrier);
    }
  } finally {
    client.destroy();
    spare?.destroy();
  }
}
