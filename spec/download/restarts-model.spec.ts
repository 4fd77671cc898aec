import { fork } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { assert } from 'chai';
import fc from 'fast-check';
import { afterTest } from '../support/cleanup.js';
import { runsOf } from '../support/runs.js';
import { useFixture } from './support/fixture.js';
import { KiB, bytes, file, page, reply, sha256 } from './support/server.js';

const USER = new URL('support/model-user.mjs', import.meta.url);

const lies = fc.constantFrom('none', 'page', 'portal', 'cut', 'resetAtEnd', 'change', 'outage', 'busy');
const actions = fc.constantFrom('none', 'none', 'pauseAll', 'resumeAll', 'addAll', 'cancelAndAdd');
/** A step is taken at each request and at each file that is done. After the last, the process is ended. */
const starts = fc.record({
  steps: fc.array(actions, { minLength: 3, maxLength: 25, size: 'max' }),
  end: fc.constantFrom('kill', 'kill', 'quit'),
});
const scenarios = fc.record({
  lies: fc.array(lies, { minLength: 10, maxLength: 30, size: 'max' }),
  starts: fc.array(starts, { minLength: 2, maxLength: 3 }),
  // From 16 on, small files take the short way.
  count: fc.constantFrom(8, 24),
  segments: fc.constantFrom(1, 1, 3),
  ranges: fc.boolean(),
  hasTo: fc.boolean(),
  hasChecksum: fc.boolean(),
  hasHeaders: fc.boolean(),
});

const contentOf = (index, version) => bytes(index % 4 === 0 ? 300 * KiB : 2 * KiB, 2 * index + version);
const digestsOf = (index) => [0, 1].map((version) => sha256(contentOf(index, version)));

function lyingServer({ lies, ranges, hasChecksum }) {
  const [liesLeft, changed] = [[...lies], new Set()];
  let outage = 0;
  return (request, response) => {
    if (request.url === '/login') return page()(request, response);
    const index = parseInt(request.url.slice(1));
    const lie = outage > 0 ? 'outage' : liesLeft.shift();
    if (lie === 'change' && !hasChecksum) changed.add(index);
    const version = Number(changed.has(index));
    const content = contentOf(index, version);
    const serve = (options) => file(content, { etag: `"${version}"`, ranges, ...options })(request, response);
    switch (lie) {
      case 'page':
        return page()(request, response);
      case 'portal':
        return reply(302, { location: '/login' })(request, response);
      case 'busy':
        return reply(503)(request, response);
      case 'outage':
        outage = (outage || 4) - 1;
        return request.socket.resetAndDestroy();
      case 'resetAtEnd':
        // Every byte arrives, but not the chunk that says so.
        return response.writeHead(200).write(content, () => request.socket.resetAndDestroy());
      default:
        return serve(lie === 'cut' ? { cutAfter: content.length / 4 } : {});
    }
  };
}

describe('downloads from a server that lies, for a user who pauses, cancels, adds again, quits and kills', () => {
  const fixture = useFixture();

  async function play(server, scenario) {
    const { starts, count, segments, hasTo, hasChecksum, hasHeaders } = scenario;
    const home = fs.mkdtempSync(fixture.path('run-'));
    const options = { directory: join(home, 'files'), stateFile: join(home, 'list.json'), segments };
    const manifest = Array.from({ length: count }, (_, index) => ({
      url: server.url(`/${index}.zip`),
      key: String(index),
      to: hasTo ? `${index}.zip` : undefined,
      checksum: hasChecksum ? digestsOf(index)[0] : undefined,
      headers: hasHeaders ? { 'x-token': 'a' } : undefined,
    }));
    const serve = lyingServer(scenario);
    const reports = [];

    for (const [number, { steps, end }] of [...starts, { steps: [], end: 'none' }].entries()) {
      // A cancelled item forgets the file that an earlier start saved under a name of the server's.
      const mayCancel = number === 0 || hasChecksum;
      const user = fork(USER, [JSON.stringify({ manifest, options, mayCancel })], { execArgv: [] });
      afterTest(() => user.kill('SIGKILL'));
      const stepsLeft = [...steps, end];
      const step = (action = stepsLeft.shift() ?? 'none') => {
        if (action === 'kill') user.kill('SIGKILL');
        else if (action !== 'none') user.send(action, () => {});
      };
      server.answer((request, response) => (serve(request, response), step()));
      user.on('message', (report) => (reports.push(report), step()));
      const [code, signal] = await once(user, 'close');
      assert(code === 0 || signal === 'SIGKILL', 'the app crashed');
    }

    const done = new Map();
    for (const { error, key, digest, fetched } of reports) {
      if (error) assert.match(error, /^UnexpectedContent/);
      if (error) continue;
      assert.include(digestsOf(Number(key)), `sha256:${digest}`, `${key} was reported done with other bytes`);
      assert(!done.has(key) || (!fetched && done.get(key) === digest), `${key} was done, and was fetched again`);
      done.set(key, digest);
    }
    assert.equal(done.size, count);
    const names = fs.readdirSync(options.directory);
    const onDisk = names.map((name) => sha256(fs.readFileSync(join(options.directory, name))));
    for (const [at, name] of names.entries()) {
      assert.match(name, /\.zip$/, 'left behind');
      assert.include(digestsOf(parseInt(name)), onDisk[at], `${name} has other bytes`);
    }
    assert.equal(new Set(onDisk).size, names.length, `doubled: ${names}`);
    for (const digest of done.values()) assert.include(onDisk, `sha256:${digest}`, 'lost');
  }

  it('are right when they are reported done, are neither lost nor doubled, and all settle', async function () {
    const runs = runsOf(8, 3);
    this.timeout(runs.numRuns * 20_000);
    const server = await fixture.serve();
    await fc.assert(
      fc.asyncProperty(scenarios, (scenario) => play(server, scenario)),
      { ...runs, endOnFailure: true },
    );
  });
});
