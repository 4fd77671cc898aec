import { availableParallelism, cpus } from 'node:os';

export const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.round((values.length - 1) * share)];

export const median = (values) => quantile(values, 0.5);

/** The median of the ratios of two series of paired rounds, and the text for it with its quartiles. */
export function pairedRatio(subject, base) {
  const ratios = subject.map((value, round) => value / base[round]);
  const [low, ratio, high] = [0.25, 0.5, 0.75].map((share) => quantile(ratios, share));
  return { ratio, text: `${ratio.toFixed(2)} (${low.toFixed(2)} to ${high.toFixed(2)})` };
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

/** The words for a goal. A miss also sets the exit code. */
export function verdict(goal, isMet) {
  if (!isMet) process.exitCode = 1;
  return `goal ${goal}: ${isMet ? 'met' : 'MISSED'}`;
}
