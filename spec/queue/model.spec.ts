import { assert } from 'chai';
import fc from 'fast-check';
import { Writable } from 'node:stream';
import { QHttp } from '../../lib/index.js';
import { client, stateName } from '../support/client.js';
import { bodyFor, ORDERLY_FAULTS, ROUGH_FAULTS, serveFaults, SOUND } from '../support/fault-server.js';
import { runsOf } from '../support/runs.js';
import { refusedPort } from '../support/servers.js';

const runs = runsOf(8, 300);

const SIGNALS = [
  ...['requestStarted', 'requestFinished', 'done', 'stateChanged', 'responseHeaderReceived', 'readyRead'],
  ...['dataReadProgress', 'dataSendProgress', 'authenticationRequired', 'redirected', 'retrying'],
];

const NEXT_STATES = {
  Unconnected: ['HostLookup', 'Connecting'],
  HostLookup: ['Connecting', 'Unconnected'],
  Connecting: ['Sending', 'Closing'],
  Sending: ['Reading', 'Closing'],
  Reading: ['Connected', 'Closing', 'Sending', 'Connecting'],
  Connected: ['Sending', 'Closing', 'HostLookup', 'Connecting'],
  Closing: ['Unconnected'],
};

const request = fc.record({
  call: fc.constantFrom('get', 'get', 'get', 'head', 'put', 'post'),
  kind: fc.oneof(
    { weight: 3, arbitrary: fc.constantFrom(...Object.keys(SOUND)) },
    { weight: 1, arbitrary: fc.constantFrom(...Object.keys({ ...ORDERLY_FAULTS, ...ROUGH_FAULTS })) },
  ),
  size: fc.constantFrom(0, 1, 300, 5000, 150_000),
  into: fc.constantFrom('buffer', 'buffer', 'to', 'slowTo', 'failingTo', 'stream'),
});

const action = fc.oneof(
  { weight: 8, arbitrary: request },
  { weight: 1, arbitrary: fc.record({ call: fc.constantFrom('close', 'setUser', 'setHost', 'setRefusingHost') }) },
  { weight: 1, arbitrary: fc.record({ call: fc.constant('cancel'), offset: fc.nat(3) }) },
  { weight: 1, arbitrary: fc.record({ call: fc.constantFrom('abort', 'clearPendingRequests') }) },
);
const interruption = fc.oneof(action, fc.record({ call: fc.constantFrom('abort', 'cancel'), offset: fc.constant(0) }));

const program = fc.record({
  actions: fc.array(action, { minLength: 1, maxLength: 14, size: 'max' }),
  reactions: fc.array(
    fc.record({
      signal: fc.constantFrom(...SIGNALS),
      nth: fc.integer({ min: 1, max: 6 }),
      later: fc.constantFrom(false, false, true),
      actions: fc.array(interruption, { minLength: 1, maxLength: 3 }),
    }),
    { maxLength: 6, size: 'max' },
  ),
  options: fc.record({
    continueOnError: fc.boolean(),
    failOnStatus: fc.boolean(),
    followRedirects: fc.boolean(),
    cookieJar: fc.boolean(),
    decompress: fc.boolean(),
    retry: fc.constantFrom(0, { limit: 1, maxDelay: 1 }),
    pipelining: fc.constantFrom(1, 4),
  }),
});

/** The queue as its rules describe it. It follows calls and signals, and notes each rule that the client breaks. */
class Model {
  broken = [];
  /** The ids that are scheduled and not yet finished, cleared or cancelled. */
  queue = [];
  lastId = 0;
  started = 0;
  finished = 0;
  isBatchOpen = false;
  hasFailed = false;
  /** Whether the next signal of the queue must be `done`. */
  isCleared = false;
  state = 'Unconnected';
  progress = {};

  expect(holds, rule) {
    if (!holds) this.broken.push(rule);
  }

  scheduled(id) {
    this.expect(id === ++this.lastId, `id ${id} is not the next`);
    this.queue.push(id);
    this.isBatchOpen = true;
  }

  /** The head stays current during its `requestFinished`, and is gone by the next signal or call from outside. */
  retire() {
    if (this.queue[0] === this.finished) this.queue.shift();
  }

  requestStarted(id) {
    this.retire();
    this.expect(this.started <= this.finished, `${id} started before ${this.started} finished`);
    this.expect(id === this.queue[0] && id > this.started, `${id} started out of turn`);
    this.expect(!this.isCleared && this.state !== 'Closing', `${id} started after a failure was half handled`);
    this.started = id;
    this.progress = {};
  }

  requestFinished(id, failed, clears) {
    this.expect(id === this.queue[0] && id > this.finished, `${id} finished out of turn, or twice`);
    this.expect(failed || id === this.started, `${id} succeeded without starting`);
    this.finished = id;
    this.hasFailed ||= failed;
    this.isCleared ||= failed && clears;
  }

  done(failed) {
    this.retire();
    this.expect(this.isBatchOpen, 'a second done for one batch');
    this.expect(this.isCleared || this.queue.length === 0, 'done with commands left');
    this.expect(failed === this.hasFailed, `done(${failed}) is not how the batch went`);
    this.expect(this.started <= this.finished, `done before ${this.started} finished`);
    Object.assign(this, { queue: [], isBatchOpen: false, hasFailed: false, isCleared: false });
  }

  stateChanged(state) {
    this.expect(NEXT_STATES[this.state].includes(state), `${this.state} went to ${state}`);
    this.state = state;
    if (state === 'Sending') this.progress = {};
  }

  progressed(signal, done, total) {
    this.running(signal);
    this.expect(done >= (this.progress[signal] ?? 0), `${signal} went back`);
    this.expect(total === 0 || done <= total, `${signal} passed its total`);
    this.progress[signal] = done;
  }

  running(signal) {
    this.expect(this.started > this.finished, `${signal} with no command running`);
  }
}

async function run({ actions, reactions, options }, server, refusing) {
  const http = client(server.url, options);
  const model = new Model();
  const outcomes = [];
  let listeners = 0;
  let timers = 0;

  function schedule({ call, kind, size, into }) {
    const path = `/${kind}/${size}/${model.lastId}`;
    const chunks = [];
    const write = (chunk, _encoding, callback) => {
      chunks.push(chunk);
      if (into === 'slowTo') setImmediate(callback);
      else callback(into === 'failingTo' ? new Error('full') : null);
    };
    const to = /to$/i.test(into) ? new Writable({ write }) : null;
    const data = call.startsWith('p') ? bodyFor(path) : null;
    const id = http[call](path, { to, data, idleTimeout: kind.startsWith('stall') ? 10 : 0 });
    const streamed =
      into === 'stream' &&
      http
        .stream(id)
        .forEach((chunk) => chunks.push(chunk))
        .catch(() => {});
    const check = async ({ body }) => {
      await streamed;
      const expected = call === 'head' ? Buffer.alloc(0) : bodyFor(path);
      model.expect(Buffer.concat([body, ...chunks]).equals(expected), `${id} succeeded with wrong bytes`);
      const mustFail = /^(cut|bad|garbled|hangUp|reset|stall)/.test(kind) && call !== 'head';
      model.expect(!mustFail, `${id} succeeded through a fault`);
    };
    const checkError = (error) => {
      model.expect(error.id === id && error.code !== 'UnknownError', `${id} failed with ${error.stack}`);
      return streamed;
    };
    outcomes.push(http.wait(id).then(check, checkError));
    return id;
  }

  function perform(step) {
    if (listeners === 0) model.retire();
    const commands = {
      close: () => http.close(),
      setUser: () => http.setUser('ann', 'secret'),
      setHost: () => http.setHost(server.url),
      setRefusingHost: () => http.setHost('127.0.0.1', refusing),
    };
    model.expect(http.currentId() === (model.queue[0] ?? 0), 'currentId() is not the head of the queue');
    model.expect(http.hasPendingRequests() === model.queue.length > 1, 'hasPendingRequests() is wrong');
    if (step.call === 'abort') {
      if (model.queue.length > 0) model.isCleared = model.hasFailed = true;
      http.abort();
    } else if (step.call === 'clearPendingRequests') {
      model.queue.splice(1);
      http.clearPendingRequests();
    } else if (step.call === 'cancel') {
      const id = model.queue[step.offset] ?? 0;
      if (id > Math.max(model.started, model.finished)) model.queue.splice(step.offset, 1);
      model.cancelled = id;
      http.cancel(id);
    } else model.scheduled(commands[step.call]?.() ?? schedule(step));
  }

  const counts = {};
  for (const signal of SIGNALS) {
    // One listener does both, so that the model hears a signal before any that a reaction causes.
    http.on(signal, (first, second) => {
      const isCancel = first === model.cancelled && http.error() === QHttp.Aborted;
      if (signal === 'requestFinished') model.requestFinished(first, second, !options.continueOnError && !isCancel);
      else if (signal === 'stateChanged') model.stateChanged(stateName(first));
      else if (signal.endsWith('Progress')) model.progressed(signal, first, second);
      else if (signal in model) model[signal](first);
      else model.running(signal);
      counts[signal] = (counts[signal] ?? 0) + 1;
      const nth = counts[signal];
      for (const reaction of reactions.filter((due) => due.signal === signal && due.nth === nth)) {
        if (reaction.later) {
          timers++;
          setImmediate(() => reaction.actions.forEach(perform, timers--));
          continue;
        }
        if (signal === 'requestFinished') listeners++;
        reaction.actions.forEach((step) => {
          if (http.currentId() !== model.finished) model.retire();
          perform(step);
        });
        if (signal === 'requestFinished') listeners--;
      }
    });
  }

  actions.forEach(perform);
  while (model.isBatchOpen || timers > 0 || model.state === 'Closing') {
    await http.wait().catch(() => {});
    await new Promise(setImmediate);
  }
  await Promise.all(outcomes);
  http.removeAllListeners().destroy();
  assert.deepEqual(model.broken, []);
}

describe('the queue, against its model', () => {
  it('keeps its rules under random commands, aborts and clears, from any listener, on servers that fail', async () => {
    const [server, refusing] = [await serveFaults(), await refusedPort()];
    await fc.assert(
      fc.asyncProperty(program, (given) => run(given, server, refusing)),
      { ...runs, timeout: 20_000 },
    );
  });
});
