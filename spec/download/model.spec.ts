import fs from 'node:fs';
import { basename } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { assert } from 'chai';
import fc from 'fast-check';
import { runsOf } from '../support/runs.js';
import { useFixture } from './support/fixture.js';
import { KiB, bytes, file, reply, sha256 } from './support/server.js';

const SIZE = 300 * KiB;
const contents = [bytes(SIZE, 1), bytes(SIZE, 2)];

/** How a server marks version `n`. In each way, at least one validator changes. */
const dateOf = (n) => new Date(1e12 + n * 1000).toUTCString();
const MARKINGS = {
  strong: (n) => ({ etag: `"${n}"` }),
  date: (n) => ({ etag: null, headers: { 'last-modified': dateOf(n) } }),
  weakUnderOneDate: (n) => ({ etag: null, headers: { etag: `W/"${n}"`, 'last-modified': dateOf(0) } }),
  dateUnderOneEtag: (n) => ({ etag: '"0"', headers: { 'last-modified': dateOf(n) } }),
};

const faults = fc.oneof(
  fc.record({ cutAfter: fc.nat(SIZE), chunked: fc.boolean() }),
  fc.record({ maxRange: fc.integer({ min: 10 * KiB, max: SIZE }) }),
  fc.constantFrom({ ranges: false }, { etag: null }, { status: 503 }, { reset: true }, { change: true }),
  fc.record({ change: fc.constant(true), cutAfter: fc.nat(SIZE / 2) }),
  fc.record({ meddle: fc.constantFrom('truncateSync', 'rmSync'), cutAfter: fc.nat(SIZE / 2) }),
);
const actions = fc.record({
  on: fc.constantFrom('request', 'started', 'finished'),
  call: fc.constantFrom('pause', 'pause', 'resume', 'resume', 'cancel', 'pauseAll', 'resumeAll'),
  id: fc.integer({ min: 1, max: 3 }),
});
const scenarios = fc.record({
  faults: fc.array(faults, { maxLength: 12, size: 'max' }),
  actions: fc.array(actions, { maxLength: 8, size: 'max' }),
  segments: fc.constantFrom(1, 3),
  concurrency: fc.constantFrom(1, 3),
  hasChecksum: fc.boolean(),
  naming: fc.constantFrom('to', 'byUrl', 'oneUrl', 'oneName'),
  marking: fc.constantFrom(...Object.keys(MARKINGS)),
  takesShortWay: fc.boolean(),
});

function meddleWith(part, how) {
  try {
    fs[how](part);
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
  }
}

describe('downloads under random faults, pauses and cancellations', () => {
  const fixture = useFixture();

  async function play(server, scenario) {
    const { faults, actions, segments, concurrency, hasChecksum, naming, marking, takesShortWay } = scenario;
    const versions = contents.map((content) => content.subarray(0, takesShortWay ? SIZE / 2 : SIZE));
    const directory = fs.mkdtempSync(fixture.path('run-'));
    const manager = fixture.manager({ directory, segments, concurrency, retry: { limit: 20, maxDelay: 0 } });
    const [faultsLeft, actionsLeft] = [[...faults], [...actions]];
    const act = (event) => {
      while (actionsLeft[0]?.on === event) {
        const { call, id } = actionsLeft.shift();
        manager[call](id);
      }
    };
    let version = 0;
    server.answer((request, response) => {
      const { status, reset, change, meddle, ...serving } = faultsLeft.shift() ?? {};
      if (change && !hasChecksum) version++;
      const parts = meddle ? manager.snapshot().items.filter(({ file, state }) => file && state === 'running') : [];
      // Between the last check and the rename no program can tell, so a part that is complete is left alone.
      for (const { file } of parts) meddleWith(`${file}.part`, meddle);
      if (reset) request.socket.resetAndDestroy();
      else
        (status ? reply(status) : file(versions[version % 2], { ...MARKINGS[marking](version), ...serving }))(
          request,
          response,
        );
      act('request');
    });

    const finished = [];
    manager.on('started', () => act('started'));
    manager.on('finished', (id) => (finished.push(id), act('finished')));
    for (const name of ['1', '2', '3']) {
      const path = { oneUrl: '/a', oneName: `/${name}/a` }[naming] ?? `/${name}`;
      manager.add(server.url(path), {
        to: naming === 'to' ? name : undefined,
        checksum: hasChecksum ? sha256(versions[0]) : undefined,
      });
    }
    // Items that never run make the list long.
    for (let count = 0; takesShortWay && count < 13; count++) manager.cancel(manager.add(server.url(), { to: 'none' }));
    const done = manager.wait().then(
      () => true,
      () => true,
    );
    while (!(await Promise.race([done, sleep(20)]))) manager.resumeAll();

    // An item that failed and was resumed ends again.
    const isMeddled = faults.some(({ meddle }) => meddle);
    assert.deepEqual([...(isMeddled ? new Set(finished) : finished)].filter((id) => id <= 3).toSorted(), [1, 2, 3]);
    const failed = manager.snapshot().items.filter(({ state }) => state === 'failed');
    for (const { error } of failed) assert.match(error.message, /another program changed/);
    assert(failed.length === 0 || isMeddled);
    const saved = manager.snapshot().items.filter(({ state }) => state === 'finished');
    const names = saved.map(({ file }) => basename(file));
    // Under a checksum, a file that is there serves every item that asks for it.
    if (!hasChecksum) assert.equal(new Set(names).size, names.length);
    assert.deepEqual(fs.readdirSync(directory).sort(), [...new Set(names)].sort());
    for (const { file } of saved)
      assert(
        versions.some((each) => each.equals(fs.readFileSync(file))),
        'spliced',
      );
    await manager.destroy();
  }

  it('each end once, as one whole version of the file or as nothing', async function () {
    const runs = runsOf(8, 60);
    this.timeout(runs.numRuns * 2000);
    const server = await fixture.serve();
    await fc.assert(
      fc.asyncProperty(scenarios, (scenario) => play(server, scenario)),
      { ...runs, endOnFailure: true },
    );
  });
});
