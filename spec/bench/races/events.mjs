import { compare } from '../harness/compare.mjs';
import { controlOf, ours } from '../harness/entrants.mjs';

export const title = '200,000 server-sent events on plain HTTP, each in a chunk of its own';
export const rounds = 4;

const COUNT = 200_000;

const work = {
  unit: 'Events a second',
  cpuUnit: 'CPU for 1,000 events, µs',
  async prepare(run) {
    await run('countEvents');
    return async () => {
      const { ms, cpuMicros, peakMib, value } = await run('countEvents');
      if (value !== COUNT) throw new Error(`${value} of ${COUNT} events came in order`);
      return { rate: (COUNT * 1000) / ms, cpu: (cpuMicros * 1000) / COUNT, peakMib };
    };
  },
};

export async function run(stage) {
  const us = ours("A client's `events()`", 'our-events');
  const callback = {
    name: "`fetch` and eventsource-parser's callback",
    file: 'fetch-events',
    options: { callsBack: true },
  };
  const stream = { name: "`fetch` and eventsource-parser's stream", file: 'fetch-events' };
  const standings = await compare(stage, {
    origin: await stage.server('events', COUNT),
    contenders: [us, stream, callback, controlOf(stream)],
    base: stream,
    work,
  });
  // The callback awaits no event, so it cannot slow the server. The stream does the same work as ours.
  return { table: standings.table(), goals: [standings.goal(us, stream, 1)] };
}
