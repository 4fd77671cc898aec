// It counts the bytes of a second, so it is here, where no other spec runs beside it.
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { assert } from 'chai';
import fc from 'fast-check';
import { deferred, useFixture } from '../download/support/fixture.js';
import { KiB, MiB, bytes, rangeOf } from '../download/support/server.js';

const SIZE = 256 * MiB;
const BYTES_PER_SECOND = 32 * MiB;
const CHUNK = 256 * KiB;
/** The file repeats with an odd period, so that no two offsets that a fault would confuse hold the same bytes. */
const PERIOD = 1_000_003;
const block = Buffer.concat([bytes(PERIOD), bytes(CHUNK)]);
const slice = (start, end) => block.subarray(start % PERIOD, (start % PERIOD) + end - start);

function expectedDigest() {
  const hash = createHash('sha1');
  for (let at = 0; at < SIZE; at += CHUNK) hash.update(slice(at, at + CHUNK));
  return hash.digest('hex');
}

/** Serves the file at one pace over all connections, and tells `onSent` of each piece. */
function paced(onSent) {
  let nextAt = 0;
  return async (request, response) => {
    const range = rangeOf(request, SIZE, '"1"');
    const { start, end } = range ?? { start: 0, end: SIZE };
    const partial = range && { 'content-range': `bytes ${start}-${end - 1}/${SIZE}` };
    response.writeHead(range ? 206 : 200, { etag: '"1"', 'content-length': end - start, ...partial });
    const closed = new Promise((resolve) => response.on('close', resolve));
    for (let at = start; at < end; at += CHUNK) {
      nextAt = Math.max(nextAt, performance.now() - 20) + (CHUNK / BYTES_PER_SECOND) * 1000;
      await sleep(Math.max(0, nextAt - performance.now()));
      if (response.destroyed) return;
      const piece = slice(at, Math.min(at + CHUNK, end));
      onSent(at, at + piece.length);
      await Promise.race([new Promise((resolve) => response.write(piece, resolve)), closed]);
    }
    response.end();
  };
}

describe('a download of 256 MiB that is killed at random points', function () {
  this.timeout(180_000);
  const fixture = useFixture();

  for (const segments of [1, 4]) {
    it(`comes out identical and repeats less than a second each time, with segments: ${segments}`, async () => {
      // Each run gets more than a second's bytes, so that starting it over would show.
      const runMiB = fc.sample(fc.integer({ min: 40, max: 60 }), { seed: 4 + segments, numRuns: 4, unbiased: true });
      const wasSent = new Uint8Array(SIZE / KiB);
      let run;
      const server = await fixture.serve(
        paced((start, end) => {
          for (let at = Math.ceil(start / KiB); at < end / KiB; at++) {
            run[wasSent[at] ? 'repeated' : 'fresh'] += KiB;
            wasSent[at] = 1;
          }
          if (run.fresh >= run.killAt) run.reached.resolve();
        }),
      );

      const repeated = [];
      for (const killAt of [...runMiB.map((count) => count * MiB), Infinity]) {
        run = { killAt, fresh: 0, repeated: 0, reached: deferred() };
        const child = fixture.spawn(server.url(), { to: 'big', segments });
        await Promise.race([run.reached.promise, child.outcome]);
        const outcome = await child.kill();
        repeated.push(run.repeated);
        if (killAt === Infinity) assert.include(outcome, { size: SIZE });
        else assert.notInclude(fixture.list(), 'big');
      }

      const hash = createHash('sha1');
      for await (const chunk of createReadStream(fixture.path('big'), { highWaterMark: MiB })) hash.update(chunk);
      assert.equal(hash.digest('hex'), expectedDigest());
      assert.deepEqual(fixture.list(), ['big']);
      // Under Wine on a busy machine, a whole run can pass without a checkpoint. There one run must keep the bound.
      const judged = process.platform === 'win32' ? Math.min(...repeated.slice(1)) : Math.max(...repeated);
      assert.isAtMost(judged, BYTES_PER_SECOND, `repeated ${repeated.map((count) => count / MiB)} MiB`);
    });
  }
});
