import { availableParallelism, cpus } from 'node:os';

export function quantile(values, share) {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (sorted.length - 1) * share;
  const [below, above] = [sorted[Math.floor(at)], sorted[Math.ceil(at)]];
  return below + (above - below) * (at % 1);
}

export const median = (values) => quantile(values, 0.5);

/** The median of the ratios of two series of paired rounds, the least, and a text with quartiles from 3 rounds on. */
export function pairedRatio(subject, base) {
  const ratios = subject.map((value, round) => value / base[round]);
  const [low, ratio, high] = [0.25, 0.5, 0.75].map((share) => quantile(ratios, share));
  const quartiles = ratios.length > 2 ? ` (${low.toFixed(2)} to ${high.toFixed(2)})` : '';
  return { ratio, least: Math.min(...ratios), text: ratio.toFixed(2) + quartiles };
}

/** Gives each contender's results. The order alternates, so that a drift in the machine's speed favours none. */
export async function runRounds(rounds, contenders, measure) {
  const results = contenders.map(() => []);
  for (let round = 0; round < rounds; round++) {
    const order = [...contenders.keys()];
    for (const index of round % 2 ? order.reverse() : order) results[index].push(await measure(contenders[index]));
  }
  return results;
}

export const describeMachine = () => `Node ${process.version}, ${availableParallelism()} × ${cpus()[0]?.model}`;

/** A number for a table, with commas between the thousands. */
export const figure = (value, digits = 0) =>
  value.toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits });

const goal = (what, value, bound, isMet) => ({
  text: `${what}: ${figure(value, Number.isInteger(value) ? 0 : 2)}; goal ${bound}`,
  isMet,
});

export const atLeast = (what, value, bound) => goal(what, value, `${bound} or more`, value >= bound);

export const atMost = (what, value, bound) => goal(what, value, `${bound} or less`, value <= bound);
