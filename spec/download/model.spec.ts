import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { assert } from 'chai';
import fc from 'fast-check';
import { runsOf } from '../support/runs.js';
import { useFixture } from './support/fixture.js';
import { KiB, bytes, file, reply, sha256 } from './support/server.js';

const SIZE = 300 * KiB;
const versions = [bytes(SIZE, 1), bytes(SIZE, 2)];

const faults = fc.oneof(
  fc.record({ cutAfter: fc.nat(SIZE), chunked: fc.boolean() }),
  fc.record({ maxRange: fc.integer({ min: 10 * KiB, max: SIZE }) }),
  fc.constantFrom({ ranges: false }, { etag: null }, { status: 503 }, { reset: true }, { change: true }),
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
  hasName: fc.boolean(),
});

describe('downloads under random faults, pauses and cancellations', () => {
  const fixture = useFixture();

  async function play(server, { faults, actions, segments, concurrency, hasChecksum, hasName }) {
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
      const { status, reset, change, ...serving } = faultsLeft.shift() ?? {};
      if (change && !hasChecksum) version++;
      if (reset) request.socket.resetAndDestroy();
      else
        (status ? reply(status) : file(versions[version % 2], { etag: `"${version}"`, ...serving }))(request, response);
      act('request');
    });

    const finished = [];
    manager.on('started', () => act('started'));
    manager.on('finished', (id) => (finished.push(id), act('finished')));
    for (const name of ['1', '2', '3']) {
      manager.add(server.url(`/${name}`), {
        to: hasName ? name : undefined,
        checksum: hasChecksum ? sha256(versions[0]) : undefined,
      });
    }
    const done = manager.wait().then(() => true);
    while (!(await Promise.race([done, sleep(20)]))) manager.resumeAll();

    assert.deepEqual(finished.toSorted(), [1, 2, 3]);
    const saved = manager.snapshot().items.filter(({ state }) => state !== 'cancelled');
    assert.deepEqual(
      fs.readdirSync(directory).sort(),
      saved.map(({ id }) => String(id)),
    );
    for (const { file } of saved)
      assert(
        versions.some((each) => each.equals(fs.readFileSync(file))),
        'spliced',
      );
    await manager.destroy();
  }

  it('each end once, as one whole version of the file or as nothing', async function () {
    const runs = runsOf(8, 40);
    this.timeout(runs.numRuns * 2000);
    const server = await fixture.serve();
    await fc.assert(
      fc.asyncProperty(scenarios, (scenario) => play(server, scenario)),
      { ...runs, endOnFailure: true },
    );
  });
});
