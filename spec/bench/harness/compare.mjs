// Paired rounds between contenders, and the kinds of work that they are given.
import { MIB } from './content.mjs';
import { atLeast, figure, median, pairedRatio, runRounds } from './stats.mjs';

const ROUND_MS = 200;
/** A process can be lucky for its whole life: two with the same code have differed by 40%. */
const ROUNDS_A_PROCESS = 4;
const BATCH = 16;

/** The rounds of each contender, each `{ rate, peakMib }`, and for small requests also `microsEach` of CPU time. */
export class Standings {
  #results;
  #unit;

  constructor(contenders, results, unit) {
    this.#results = new Map(contenders.map((contender, index) => [contender, results[index]]));
    this.#unit = unit;
  }

  #series(contender, key) {
    return this.#results.get(contender).map((round) => round[key]);
  }

  #ratio(subject, base) {
    return pairedRatio(this.#series(subject, 'rate'), this.#series(base, 'rate'));
  }

  /** `null` where it could not be measured. */
  peakMib(contender) {
    const peaks = this.#series(contender, 'peakMib').filter(Boolean);
    return peaks.length > 0 ? median(peaks) : null;
  }

  goal(subject, base, bound) {
    return atLeast(`${subject.name} / ${base.name}`, this.#ratio(subject, base).ratio, bound);
  }

  /** For the chart and the README. */
  rates() {
    return [...this.#results.keys()]
      .filter(({ isControl }) => !isControl)
      .map((contender) => ({ ...contender, rate: median(this.#series(contender, 'rate')) }));
  }

  table(base) {
    const hasCpu = this.#series(base, 'microsEach')[0] !== undefined;
    const rows = [...this.#results.keys()].map((contender) => [
      contender.name,
      figure(median(this.#series(contender, 'rate'))),
      contender === base ? '1' : this.#ratio(contender, base).text,
      ...(hasCpu ? [figure(median(this.#series(contender, 'microsEach')))] : []),
      this.peakMib(contender) === null ? '' : figure(this.peakMib(contender)),
    ]);
    return [
      ['Client', this.#unit, `Against ${base.name}`, ...(hasCpu ? ['CPU a request, µs'] : []), 'Peak memory, MiB'],
      ...rows,
    ];
  }
}

/**
 * Races `contenders` against one origin. `work` is `{ unit, prepare }`: `prepare(run, stage)` warms a new process up,
 * and gives the function that measures one round in it. A contender that is no Node module brings its own `measure`.
 */
export async function compare(stage, { origin, contenders, work }) {
  const results = contenders.map(() => []);
  for (let done = 0; done < stage.rounds; done += ROUNDS_A_PROCESS) {
    const entrants = [];
    for (const contender of contenders) {
      if (contender.measure) {
        entrants.push(contender);
        continue;
      }
      const { run, stop } = await stage.contender(contender, origin);
      entrants.push({ stop, measure: await work.prepare(run, stage) });
    }
    const heat = await runRounds(Math.min(ROUNDS_A_PROCESS, stage.rounds - done), entrants, ({ measure }) => measure());
    heat.forEach((rounds, index) => results[index].push(...rounds));
    await Promise.all(entrants.map(({ stop }) => stop?.()));
  }
  return new Standings(contenders, results, work.unit);
}

/** The length of a list that takes this contender about one round. */
async function sizeList(run, paths) {
  for (let count = BATCH; ; count *= 4) {
    const { ms } = await run('list', paths, count);
    if (ms >= ROUND_MS / 4) return Math.ceil((count * ROUND_MS) / ms / BATCH) * BATCH;
  }
}

/**
 * GETs of 1 KiB, going round `paths`. Without a `count`, each contender's list is sized to take about as long.
 * Warming up is by requests, since V8 optimizes by calls: equal time would leave the slower clients colder.
 */
export const smallGets = ({ paths = ['/small'], count: fixedCount, warmUps = 7000 } = {}) => ({
  unit: 'Requests a second',
  async prepare(run, { isQuick }) {
    const openConnections = () => run('list', ['/small'], 2 * BATCH);
    await run('list', ['/small'], isQuick ? Math.min(warmUps, 4000) : warmUps);
    const count = fixedCount ?? (await sizeList(run, paths));
    return async () => {
      // Connections that rested while the others ran may have closed.
      await openConnections();
      const { ms, cpuMicros, peakMib } = await run('list', paths, count);
      return { rate: (count * 1000) / ms, microsEach: cpuMicros / count, peakMib };
    };
  },
});

/** One job that moves `body.size` bytes. */
export const largeBody = (job, body, { warmsUp = true } = {}) => ({
  unit: 'MiB a second',
  async prepare(run) {
    if (warmsUp) await run(job, body);
    return async () => {
      const { ms, peakMib } = await run(job, body);
      return { rate: (body.size * 1000) / MIB / ms, peakMib };
    };
  },
});
