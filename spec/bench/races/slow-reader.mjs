// The window that makes HTTP/2 fast at a distance must not let a body pile up in memory.
import { MIB } from '../harness/content.mjs';
import { atMost, figure, median, runRounds } from '../harness/stats.mjs';

export const title = '128 MiB over HTTP/2 at a round trip of 100 ms, into a stream that takes 20 MiB a second';
export const rounds = 1;

export async function run(stage) {
  const nginx = await stage.nginx();
  const body = { ...nginx.publish('large', 128 * MIB), bytesPerSecond: 20 * MIB };
  const origin = await stage.relay(nginx.http2, 100);
  const [results] = await runRounds(stage.rounds, [{ file: 'fresh-http2' }], async (contender) => {
    const { run, stop } = await stage.contender(contender, origin);
    return run('streamAndWeigh', body).finally(stop);
  });
  const [heldMib, peakMib] = ['value', 'peakMib'].map((key) => median(results.map((result) => result[key])));
  return {
    table: [
      ['With a reader of 20 MiB a second', 'MiB'],
      ['Most held in buffers', figure(heldMib)],
      ['Peak memory of the process', figure(peakMib)],
    ],
    // A client without back-pressure would hold about 100.
    goals: [atMost('MiB held in buffers', heldMib, 64)],
  };
}
