// Who runs in a race, and how they did.
import { controlOf } from './entrants.mjs';
import { CannotRun } from './packed.mjs';
import { atLeast, figure, median, pairedRatio } from './stats.mjs';

/** The working tree may be this much of another commit's speed, since rounds are no more exact. */
const BOUND_AGAINST_COMMIT = 0.95;

/**
 * The contenders of a race that run on this stage, each with the `rival` that it is measured against: the race's `base`,
 * or with `--against` the same contender on the other commit's package. `tryOut(twin)` fails if that cannot run.
 */
export async function lineUp(stage, { contenders, base }, tryOut) {
  const { against, isLean } = stage;
  if (!against) {
    const runs = (contender) => !isLean || contender === base || contender.isOurs || contender.isControl;
    return contenders.filter(runs).map((contender) => ({ contender, rival: base }));
  }
  const lanes = [];
  for (const contender of contenders.filter(({ isOurs }) => isOurs)) {
    const rival = { ...contender, name: `${contender.name} at ${against.name}`, pathOf: against.pathOf };
    try {
      await tryOut(rival);
      lanes.push({ contender, rival }, { contender: rival, rival });
    } catch (error) {
      console.log(`${against.name} cannot run ${contender.name}: ${error.message}\n`);
    }
  }
  if (lanes.length === 0) throw new CannotRun('it can run none of our contenders');
  const { rival } = lanes.at(-1);
  return [...lanes, { contender: controlOf(rival), rival }];
}

/** The rounds of each lane, each `{ rate, peakMib, cpu }`. The last two are missing where they cannot be measured. */
export class Standings {
  #stage;
  #lanes;
  #results;
  #units;

  /** `units` is `{ unit, cpuUnit }`, the headings of `rate` and `cpu`. */
  constructor(stage, lanes, results, units) {
    this.#stage = stage;
    this.#lanes = lanes;
    this.#results = new Map(lanes.map(({ contender }, index) => [contender, results[index]]));
    this.#units = units;
    stage.standings = this;
  }

  #series(contender, key) {
    return this.#results.get(contender)?.map((round) => round[key]) ?? [];
  }

  #median(contender, key) {
    const values = this.#series(contender, key).filter(Boolean);
    return values.length > 0 ? median(values) : null;
  }

  #ratio(subject, base, key = 'rate') {
    return pairedRatio(this.#series(subject, key), this.#series(base, key));
  }

  /** `null` where it was not measured. */
  peakMib(contender) {
    return this.#median(contender, 'peakMib');
  }

  /** `null` if one of the two did not run. With `inEveryRound` the worst round counts, in place of the median. */
  goal(subject, base, bound, { inEveryRound = false } = {}) {
    if (!this.#results.has(subject) || !this.#results.has(base)) return null;
    const { ratio, least } = this.#ratio(subject, base);
    const what = `${subject.name} / ${base.name}`;
    return inEveryRound ? atLeast(`${what}, in the worst round`, least, bound) : atLeast(what, ratio, bound);
  }

  /** With `--against`, these take the place of the race's own goals. */
  goalsAgainstCommit() {
    return this.#lanes
      .filter(({ contender }) => !contender.pathOf)
      .map(({ contender, rival }) => this.goal(contender, rival, BOUND_AGAINST_COMMIT));
  }

  /** For the chart and the README. */
  rates() {
    return [...this.#results.keys()]
      .filter(({ isControl }) => !isControl)
      .map((contender) => ({ ...contender, rate: this.#median(contender, 'rate') }));
  }

  table() {
    const { against, isLean } = this.#stage;
    const isForTuning = Boolean(against) || isLean;
    const cell = (contender, key, digits) => {
      const value = this.#median(contender, key);
      return value === null ? '' : figure(value, digits);
    };
    const ratio = (subject, base, key) => {
      if (subject === base) return '1';
      return this.#median(subject, key) && this.#median(base, key) ? this.#ratio(subject, base, key).text : '';
    };
    const rows = this.#lanes.map(({ contender, rival }) => [
      contender.name,
      cell(contender, 'rate'),
      ratio(contender, rival, 'rate'),
      cell(contender, 'cpu', isForTuning ? 1 : 0),
      // The other way up, so that above 1 is faster here too.
      ...(isForTuning ? [ratio(rival, contender, 'cpu')] : []),
      cell(contender, 'peakMib'),
    ]);
    const { unit, cpuUnit } = this.#units;
    const rivalName = (against ?? this.#lanes[0].rival).name;
    return [
      ['Client', unit, `Against ${rivalName}`, cpuUnit, ...(isForTuning ? ['Speed by CPU'] : []), 'Peak memory, MiB'],
      ...rows,
    ];
  }
}
