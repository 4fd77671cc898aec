import { constants } from 'node:http2';
import { Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import fc from 'fast-check';
import { ca } from '../support/certificates.js';
import { client, recordSignals } from '../support/client.js';
import { bodyFor, ORDERLY_FAULTS, SOUND } from '../support/fault-server.js';
import { basic } from '../support/logins.js';
import { runsOf } from '../support/runs.js';
import { serve } from '../support/servers.js';
import { PROTOCOLS, turns } from './concurrency-support.js';

const runs = runsOf(11, 100);

const movedTo = (kind, url) => url.replace(/^\/\w+/, `/${kind}`);
const redirect = (kind, more) => (request, response, body) =>
  response.writeHead(307, { location: movedTo(kind, request.url), ...more?.(request) }).end(body);

/** By the first part of the path, answers that both protocols can give. */
const ANSWERS = {
  ok: (_request, response, body) => response.writeHead(200, { 'content-length': body.length }).end(body),
  unsized: (_request, response, body) => response.write(body.subarray(0, 7), () => response.end(body.subarray(7))),
  notFound: (_request, response, body) => response.writeHead(404).end(body),
  busy: (_request, response, body) => response.writeHead(503, { 'retry-after': 0 }).end(body),
  busyOnce(request, response, body, isRepeat) {
    ANSWERS[isRepeat ? 'ok' : 'busy'](request, response, body);
  },
  redirect: redirect('ok'),
  redirectTwice: redirect('redirect'),
  redirectToLogin: redirect('login'),
  loop: redirect('loop'),
  // A cookie from one GET may miss another that is under way. These two cannot: one is for the command's own next hop,
  // and the other is set only by a barrier.
  ownCookie: redirect('ok', ({ url }) => ({ 'set-cookie': `own=1; Path=${movedTo('ok', url)}` })),
  sharedCookie(request, response, body) {
    if (request.method === 'POST') response.setHeader('set-cookie', `shared=${request.url.split('/')[3]}; Path=/`);
    response.end(body);
  },
  login(request, response, body) {
    const isAdmitted = request.headers.authorization === basic('ann', 'secret');
    response.writeHead(isAdmitted ? 200 : 401, { 'www-authenticate': 'Basic realm="r"' }).end(body);
  },
  gzip(request, response, body) {
    if (!request.headers['accept-encoding']) return response.end(body);
    response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(body));
  },
  badGzip: (_request, response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end('not gzip at all'),
};

const rawAnswer = (make) => (request, _response, body) => {
  const [whole] = make({ body: body.toString() });
  request.socket.end(request.method === 'HEAD' ? whole.replace(/(?<=\r\n\r\n).*/s, '') : whole, 'latin1');
};

/** Answers that end their connection or stream. */
const ENDINGS = {
  'HTTP/1.1': {
    closing: rawAnswer(SOUND.closing),
    garbled: rawAnswer(ORDERLY_FAULTS.garbled),
    cutHeader: rawAnswer(ORDERLY_FAULTS.cutHeader),
    hangUp: rawAnswer(ORDERLY_FAULTS.hangUp),
    cut: rawAnswer(({ body }) => [ORDERLY_FAULTS.cut({ body })[0].replace('\r\n', '\r\nConnection: close\r\n')]),
  },
  'HTTP/2': {
    reset: (request) => request.stream.close(constants.NGHTTP2_INTERNAL_ERROR),
  },
};

/** Serves paths of the form /kind/size/tag/delay, where the delay is in turns of the event loop. */
async function serveKinds({ protocol, h2 }) {
  const answers = { ...ANSWERS, ...ENDINGS[protocol] };
  const known = new Set();
  const server = await serve(
    async (request, response) => {
      const [, kind, , , delay] = request.url.split('/');
      // A request of an earlier run may still come in, so each run has a name.
      const key = `${request.headers['x-run']} ${request.url}`;
      const isRepeat = known.has(key);
      known.add(key);
      await turns(Number(delay));
      if (request.stream?.destroyed) return;
      response.setHeader('x-cookie', request.headers.cookie ?? '');
      answers[kind](request, response, bodyFor(request.url), isRepeat);
    },
    { h2 },
  );
  return { ...server, kinds: Object.keys(answers) };
}

const commandOf = (kinds, methods) =>
  fc.record({
    method: fc.constantFrom(...methods),
    kind: fc.oneof(fc.constant('ok'), fc.constantFrom(...kinds)),
    size: fc.constantFrom(0, 1, 300, 300, 5000, 150_000),
    delay: fc.constantFrom(0, 0, 3, 10, 40),
    reader: fc.constantFrom('wait', 'lateWait', 'stream', 'lateStream', 'to', 'signals'),
  });

/** A call from inside a listener, at a point that does not depend on how TCP splits the bytes. */
const interference = fc.record({
  signal: fc.constantFrom(
    ...['requestStarted', 'dataSendProgress', 'responseHeaderReceived', 'requestFinished'],
    ...['redirected', 'retrying', 'authenticationRequired'],
  ),
  fromId: fc.integer({ min: 1, max: 20 }),
  call: fc.constantFrom('abort', 'clearPendingRequests', 'cancelOwn', 'cancelNext', 'cancelLater', 'get'),
});

const options = fc.record({
  continueOnError: fc.constantFrom(true, true, true, false),
  failOnStatus: fc.boolean(),
  followRedirects: fc.constantFrom(false, 3, 3),
  cookieJar: fc.boolean(),
  decompress: fc.boolean(),
  retry: fc.constantFrom(0, { limit: 1, maxDelay: 0 }),
  auth: fc.constantFrom(undefined, { user: 'ann', password: 'secret' }, { user: 'ann', password: 'wrong' }),
});

function interfere(http, interferences) {
  const calls = {
    abort: () => http.abort(),
    clearPendingRequests: () => http.clearPendingRequests(),
    cancelOwn: (id) => http.cancel(id),
    cancelNext: (id) => http.cancel(id + 1),
    cancelLater: (id) => http.cancel(id + 3),
    get: (id) => http.get(`/ok/9/added${id}/0`),
  };
  for (const { signal, fromId, call } of interferences) {
    let isDue = true;
    http.on(signal, () => {
      if (!isDue || http.currentId() < fromId) return;
      isDue = false;
      calls[call](http.currentId());
    });
  }
}

/** Queues one command, and puts what its reader gets into `outcomes`. A late reader asks just before its turn. */
function queue(http, { method, kind, size, delay, reader }, index, outcomes) {
  if (method === 'close') return http.close();
  let written = '';
  const write = (chunk, _encoding, callback) => setImmediate(callback, null, (written += chunk));
  const id = http[method](`/${kind}/${size}/${index}/${delay}`, {
    to: reader === 'to' ? new Writable({ write }) : null,
  });
  const read = () => {
    const whole = /stream/i.test(reader)
      ? text(http.stream(id))
      : http.wait(id).then((result) => `${result.status} ${result.url} ${result.text()}${written}`);
    outcomes[index] = whole.catch((error) => `${error.code} ${error.message}`);
  };
  if (reader.startsWith('late')) {
    const isNext = () => http.pendingRequests()[0]?.id === id;
    http.on('requestFinished', () => isNext() && !outcomes[index] && read());
  } else if (reader !== 'signals') read();
}

let runCount = 0;

/** Runs a batch, and gives all that a user could see of it but the states. */
async function observe(server, batch, concurrency) {
  const { commands, interferences = [], settings, hearsRedirects = true, answersLogins = false } = batch;
  const headers = { 'X-Run': ++runCount };
  const http = client(server.url, { ...settings, headers, http2: true, tls: { ca }, concurrency });
  const { lines } = recordSignals(http, { progress: true });
  http.on('responseHeaderReceived', (header) => lines.push(`cookie ${header.value('x-cookie')}`));
  http.on('authenticationRequired', (_host, _port, authenticator) => {
    lines.push(`authenticationRequired ${http.currentId()}`);
    if (!answersLogins) return;
    authenticator.setUser('ann');
    authenticator.setPassword('secret');
  });
  const outcomes = [];
  commands.forEach((command, index) => queue(http, command, index, outcomes));
  interfere(http, interferences);
  if (!hearsRedirects) http.removeAllListeners('redirected');
  await http.wait().catch(() => {});
  const seen = { lines: [...lines], outcomes: await Promise.all(outcomes) };
  http.removeAllListeners().destroy();
  return seen;
}

for (const { protocol, h2 } of PROTOCOLS) {
  describe(`concurrency over ${protocol}, against the same batch without it`, function () {
    this.timeout(180_000);

    it('gives the same ids, signals and bodies through errors, aborts, redirects, logins, retries and barriers', async () => {
      const server = await serveKinds({ protocol, h2 });
      const methods = [...Array(12).fill('get'), 'head', 'head', 'post', 'post', 'close'];
      const batch = fc.record({
        commands: fc.array(commandOf(server.kinds, methods), { minLength: 2, maxLength: 24, size: 'max' }),
        interferences: fc.array(interference, { maxLength: 3 }),
        settings: options,
        hearsRedirects: fc.boolean(),
        answersLogins: fc.boolean(),
      });
      const property = fc.asyncProperty(batch, fc.integer({ min: 2, max: 16 }), async (given, concurrency) => {
        assert.deepEqual(await observe(server, given, concurrency), await observe(server, given, 1));
      });
      await fc.assert(property, runs);
    });

    it('has n requests at the server, never more, and sends each once, in whatever order they are answered', async () => {
      const held = [];
      let plan;
      // It answers only when it has all the requests that it can expect, so a client that sends fewer never finishes.
      const server = await serve(
        async (request, response) => {
          held.push(() => ANSWERS[request.url.split('/')[1]](request, response, bodyFor(request.url)));
          plan.peak = Math.max(plan.peak, held.length);
          await turns(5);
          while (held.length > 0 && held.length >= Math.min(plan.atOnce, plan.picks.length)) {
            held.splice(plan.picks.pop() % held.length, 1)[0]();
          }
        },
        { h2 },
      );
      const run = async (steps, atOnce) => {
        plan = { atOnce, peak: 0, picks: steps.map(([, pick]) => pick) };
        // A slow reader would keep its command running after the server has answered it.
        const commands = steps.map(([command]) => ({ ...command, reader: 'wait' }));
        const seen = await observe(server, { commands, settings: { decompress: true } }, atOnce);
        assert.equal(plan.peak, atOnce);
        return {
          ...seen,
          sent: server.requests
            .splice(0)
            .map(({ url }) => url)
            .sort(),
        };
      };
      const step = fc.tuple(commandOf(['notFound', 'gzip'], ['get', 'get', 'head']), fc.nat());
      const steps = fc.array(step, { minLength: 16, maxLength: 40 });
      const property = fc.asyncProperty(steps, fc.integer({ min: 2, max: 16 }), async (given, concurrency) => {
        assert.deepEqual(await run(given, concurrency), await run(given, 1));
      });
      await fc.assert(property, { ...runs, numRuns: 20 });
    });
  });
}
