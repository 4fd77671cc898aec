import { assert } from 'chai';
import fc from 'fast-check';
import { Writable } from 'node:stream';
import { client, recordSignals } from '../support/client.js';
import { ORDERLY_FAULTS, serveFaults, SOUND } from '../support/fault-server.js';
import { runsOf } from '../support/runs.js';

const runs = runsOf(6, 150);

const commandOf = (kinds) =>
  fc.record({
    method: fc.constantFrom('get', 'get', 'get', 'get', 'get', 'head', 'post'),
    kind: fc.oneof({ weight: 2, arbitrary: fc.constant('ok') }, { weight: 1, arbitrary: fc.constantFrom(...kinds) }),
    size: fc.constantFrom(0, 1, 300, 300, 5000, 150_000),
    toStream: fc.boolean(),
  });

/** A call from inside a listener, at a point that does not depend on how TCP splits the bytes. */
const interference = fc.record({
  signal: fc.constantFrom('requestStarted', 'dataSendProgress', 'responseHeaderReceived', 'requestFinished'),
  id: fc.integer({ min: 1, max: 20 }),
  call: fc.constantFrom('abort', 'clearPendingRequests', 'cancelOwn', 'cancelNext', 'cancelLater', 'get'),
});

const options = fc.record({
  continueOnError: fc.constantFrom(true, true, false),
  failOnStatus: fc.boolean(),
  followRedirects: fc.boolean(),
  cookieJar: fc.boolean(),
  decompress: fc.boolean(),
  retry: fc.constantFrom(0, { limit: 1, maxDelay: 0 }),
  auth: fc.constantFrom(undefined, { user: 'ann', password: 'secret' }),
});

/** Runs a batch, and gives all that a user could see of it but the states. */
async function observe(server, { commands, interferences, settings }, pipelining) {
  const http = client(server.url, { ...settings, pipelining });
  const { lines } = recordSignals(http, { progress: true });
  let sends = 0;
  http.on('dataSendProgress', () => sends++);
  http.on('responseHeaderReceived', (header) => lines.push(`cookie ${header.value('x-cookie')}`));
  const calls = {
    abort: () => http.abort(),
    clearPendingRequests: () => http.clearPendingRequests(),
    cancelOwn: (id) => http.cancel(id),
    cancelNext: (id) => http.cancel(id + 1),
    cancelLater: (id) => http.cancel(id + 3),
    get: (id) => http.get(`/ok/9/added${id}`),
  };
  for (const { signal, id, call } of interferences) {
    let isDue = true;
    http.on(signal, () => {
      if (!isDue || http.currentId() !== id) return;
      isDue = false;
      calls[call](id);
    });
  }
  const outcomes = commands.map(async ({ method, kind, size, toStream }, index) => {
    let written = '';
    const write = (chunk, _encoding, callback) => setImmediate(callback, null, (written += chunk));
    const id = http[method](`/${kind}/${size}/${index}`, { to: toStream ? new Writable({ write }) : null });
    return http.wait(id).then(
      (result) => `${id} ${result.status} ${result.url} ${result.text()}${written}`,
      (error) => `${id} ${error.code} ${error.message}`,
    );
  });
  await http.wait().catch(() => {});
  const seen = { lines: [...lines], sends, outcomes: await Promise.all(outcomes) };
  http.removeAllListeners().destroy();
  return seen;
}

describe('pipelining, against the same batch without it', () => {
  it('gives the same ids, signals and bodies through errors, aborts, clears, redirects, cookies and early closes', async () => {
    const server = await serveFaults();
    const batch = fc.record({
      commands: fc.array(commandOf(Object.keys({ ...SOUND, ...ORDERLY_FAULTS })), {
        minLength: 2,
        maxLength: 24,
        size: 'max',
      }),
      interferences: fc.array(interference, { maxLength: 3 }),
      settings: options,
    });
    const property = fc.asyncProperty(batch, fc.integer({ min: 2, max: 16 }), async (given, depth) => {
      assert.deepEqual(await observe(server, given, depth), await observe(server, given, 1));
    });
    await fc.assert(property, runs);
  });

  it('sends each request of a fault-free batch once, and reaches the full depth', async () => {
    const server = await serveFaults();
    const plain = commandOf(['chunked', 'notFound', 'hints', 'gzip']).map((command) => ({
      ...command,
      method: command.method === 'post' ? 'get' : command.method,
    }));
    const commands = fc.array(plain, { minLength: 16, maxLength: 40 });
    const property = fc.asyncProperty(commands, fc.integer({ min: 2, max: 16 }), async (given, depth) => {
      const batch = { commands: given, interferences: [], settings: { decompress: true } };
      const expected = await observe(server, batch, 1);
      const sent = server.requests.splice(0);
      // What the first bytes hold was sent before any answer.
      const firstFlight = new Promise((resolve) =>
        server.server.once('connection', (socket) => socket.once('data', () => resolve(server.requests.length))),
      );
      assert.deepEqual(await observe(server, batch, depth), expected);
      assert.equal(await firstFlight, depth);
      assert.deepEqual(server.requests.splice(0), sent);
    });
    await fc.assert(property, { ...runs, numRuns: 25 });
  });
});
