// Runs the http-cache-tests package as for a browser's cache, and prints as JSON each test's kind and whether it passes.
// Its argument is the option `cache`, as JSON. The package keeps its results in a module, so each run is a process.
import FakeTimers from '@sinonjs/fake-timers';
import { runTests, getResults } from 'http-cache-tests/client/runner.mjs';
import { determineTestResult } from 'http-cache-tests/lib/display.mjs';
import handleConfig from 'http-cache-tests/server/handle-config.mjs';
import handleState from 'http-cache-tests/server/handle-state.mjs';
import handleTest from 'http-cache-tests/server/handle-test.mjs';
import suites from 'http-cache-tests/tests/index.mjs';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { createClient } from 'qhttp-ts';

const pem = (file) => readFileSync(new URL(`../support/certificates/${file}`, import.meta.url));

// The package's own server listens on every interface. This is https, since `immutable` counts only there.
const handlers = { config: handleConfig, state: handleState, test: handleTest };
const server = createServer(
  { cert: pem('server.crt'), key: pem('server.key'), keepAliveTimeout: 60_000 },
  (request, response) => {
    const [, name, ...rest] = request.url.split('?')[0].split('/');
    // Node's own Date is renewed by a timer, and would lag behind the clock below.
    const writeHead = response.writeHead.bind(response);
    response.writeHead = (...args) => {
      if (!response.hasHeader('date')) response.setHeader('Date', new Date().toUTCString());
      return writeHead(...args);
    };
    handlers[name](rest, request, response);
  },
);
await once(server.listen(0, '127.0.0.1'), 'listening');

// Some tests need an answer to stay fresh for its two seconds, which a busy machine may spend on one request. So the
// tests run one by one, and the date moves only by the package's pauses.
const PAUSE_MS = 3000;
const clock = FakeTimers.install({ now: Date.now(), toFake: ['Date'] });
const { setTimeout: realTimeout } = globalThis;
globalThis.setTimeout = (action, ms, ...args) => {
  const isPause = ms === PAUSE_MS && new Error().stack.includes('http-cache-tests/client/utils.mjs');
  if (isPause) clock.setSystemTime(Date.now() + ms);
  return realTimeout(action, isPause ? 0 : ms, ...args);
};

const api = createClient({ cache: JSON.parse(process.argv[2]), tls: { ca: pem('ca.crt') }, proxy: null, retry: 0 });
await runTests(suites, api.fetch, true, `https://127.0.0.1:${server.address().port}`, 1);

const results = getResults();
const tests = suites.flatMap(({ tests }) => tests).filter(({ id }) => id in results);
// The package's own verdict, by which a test also fails with its setup or with one that it depends on.
const passes = (id) => determineTestResult(suites, id, results)[2] === '✅';
console.log(JSON.stringify(tests.map(({ id, kind = 'required' }) => ({ id, kind, passes: passes(id) }))));
api.destroy();
server.close();
