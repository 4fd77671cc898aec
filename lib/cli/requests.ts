import { QHttp } from '../queue/qhttp.js';
import { readConnection } from './connection.js';
import { writeJar } from './cookies.js';
import type { Failure } from './failure.js';
import type { RequestFlags } from './request-command.js';
import { Inputs } from './inputs.js';
import { onInterrupt } from './interrupt.js';
import type { Io, Messages } from './io.js';
import { planRequests } from './request-plan.js';
import { RequestRunner } from './request-runner.js';
import { showAnswers, showEvent, showEvents } from './trace.js';

/** `qhttp URL…` */
export async function run(flags: RequestFlags, io: Io, messages: Messages): Promise<number> {
  if (flags.urls.length === 0) throw flags.misuse('no URL was given');
  const inputs = new Inputs(io);
  const { options, headers } = await readConnection(flags, inputs, io, messages);
  const requests = await planRequests(flags, inputs, headers);

  const http = new QHttp({
    ...options,
    // As curl does, wait for as long as it takes.
    idleTimeout: 0,
    followRedirects: flags.has('location') && options.followRedirects,
    decompress: flags.has('compressed'),
    failOnStatus: flags.has('fail'),
  });
  const stopping = new AbortController();
  const runner = new RequestRunner(http, flags, io, messages, stopping.signal);
  const hasEvents = flags.has('events');
  if (flags.has('verbose')) showAnswers(http, messages);
  if (hasEvents) showEvents(http, messages);

  let exitCode = 0;
  const unwatch = onInterrupt((failure) => stopping.abort(failure));
  try {
    // Each is scheduled when the last has ended: what the queue takes for an error, a 401, is none to curl.
    for (const request of requests) {
      const { id, failure } = await runner.run(request);
      if (hasEvents) showEvent(messages, 'requestFinished', { id, failed: failure !== null, ...describe(failure) });
      if (!failure) continue;
      if (!hasEvents) messages.fail(failure);
      // A quiet failure is Ctrl-C or a closed stdout, after which nobody wants the rest.
      const isQuiet = failure.message === '';
      if (isQuiet || exitCode === 0) exitCode = failure.exitCode;
      if (isQuiet || !flags.has('continue-on-error')) break;
    }
  } finally {
    unwatch();
    http.removeAllListeners().destroy();
  }
  if (hasEvents) showEvent(messages, 'done', { failed: exitCode !== 0 });
  await writeJar(options.cookieJar, flags, io);
  return exitCode;
}

function describe(failure: Failure | null): object {
  return failure ? { exitCode: failure.exitCode, message: failure.message } : {};
}
