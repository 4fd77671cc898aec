// Paired rounds between contenders, and the kinds of work that they are given.
import { MIB } from './content.mjs';
import { lineUp, Standings } from './standings.mjs';
import { runRounds } from './stats.mjs';

const ROUND_MS = 200;
/** A process can be lucky for its whole life: two with the same code have differed by 40%. */
const ROUNDS_A_PROCESS = 4;
const BATCH = 16;

/**
 * Races `contenders` against one origin, and measures each against `base`, which is one of them. `work` is
 * `{ unit, cpuUnit, prepare }`: `prepare(run, stage, contender)` warms a new process up, and gives the function that
 * measures one round in it. A contender that is no Node module brings its own `measure`.
 */
export async function compare(stage, { origin, work, ...field }) {
  const lanes = await lineUp(stage, field, async (twin) => (await stage.contender(twin, origin)).stop());
  const contenders = lanes.map(({ contender }) => contender);
  const results = contenders.map(() => []);
  for (let done = 0; done < stage.rounds; done += ROUNDS_A_PROCESS) {
    const entrants = [];
    for (const contender of contenders) {
      if (contender.measure) {
        entrants.push(contender);
        continue;
      }
      const { run, stop } = await stage.contender(contender, origin);
      entrants.push({ stop, measure: await work.prepare(run, stage, contender) });
    }
    const heat = await runRounds(Math.min(ROUNDS_A_PROCESS, stage.rounds - done), entrants, ({ measure }) => measure());
    heat.forEach((rounds, index) => results[index].push(...rounds));
    await Promise.all(entrants.map(({ stop }) => stop?.()));
  }
  return new Standings(stage, lanes, results, work);
}

/** The length of a list that takes this contender about one round. */
async function sizeList(run, paths) {
  for (let count = BATCH; ; count *= 4) {
    const time = async () => (await run('list', paths, count)).ms;
    // The better of two, since one stall of a busy machine would make every round too short to tell anything.
    const ms = Math.min(await time(), await time());
    if (ms >= ROUND_MS / 4) return Math.ceil((count * ROUND_MS) / ms / BATCH) * BATCH;
  }
}

/**
 * GETs of 1 KiB, going round `paths`. Without a `count`, each contender's list is sized to take about as long.
 * Warming up is by requests, since V8 optimizes by calls: equal time would leave the slower clients colder.
 */
export const smallGets = ({ paths = ['/small'], count: fixedCount, warmUps = 7000 } = {}) => ({
  /** By module and options, so that a control, or a twin on another commit, has the very same list. */
  counts: new Map(),
  unit: 'Requests a second',
  cpuUnit: 'CPU a request, µs',
  async prepare(run, { isQuick }, { file, options }) {
    const openConnections = () => run('list', ['/small'], 2 * BATCH);
    await run('list', ['/small'], isQuick ? Math.min(warmUps, 4000) : warmUps);
    const key = JSON.stringify([file, options]);
    const count = fixedCount ?? this.counts.get(key) ?? (await sizeList(run, paths));
    this.counts.set(key, count);
    return async () => {
      // Connections that rested while the others ran may have closed.
      await openConnections();
      const { ms, cpuMicros, peakMib } = await run('list', paths, count);
      return { rate: (count * 1000) / ms, cpu: cpuMicros / count, peakMib };
    };
  },
});

/** One job that moves `body.size` bytes. It warms up on the body `warmUp`, and `check` looks at what a job left. */
export const largeBody = (job, body, { warmUp = body, check } = {}) => ({
  unit: 'MiB a second',
  cpuUnit: 'CPU a MiB, µs',
  async prepare(run) {
    if (warmUp) await run(job, warmUp).then(check);
    return async () => {
      const { ms, cpuMicros, peakMib } = await run(job, body);
      await check?.();
      return { rate: (body.size * 1000) / MIB / ms, cpu: (cpuMicros * MIB) / body.size, peakMib };
    };
  },
});
