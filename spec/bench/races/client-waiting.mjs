import { atMost, figure, median, pairedRatio, runRounds } from '../harness/stats.mjs';

export const title = 'Calls that wait in one client, at seven priorities, answered by a stub dispatcher';
export const rounds = 3;

const COUNTS = [100_000, 25_000];

export async function run(stage) {
  const clients = [];
  for (const count of COUNTS) {
    const { run } = await stage.contender({ file: 'stubbed-client' }, { url: 'http://127.0.0.1' });
    clients.push({ run, count, bytes: (await run('bytesEach', count)).value });
  }
  const micros = await runRounds(
    stage.rounds,
    clients,
    async ({ run, count }) => (await run('drain', count)).cpuMicros / count,
  );
  const rows = clients.map(({ count, bytes }, at) => [figure(count), figure(median(micros[at]), 1), figure(bytes)]);
  return {
    table: [['Calls asked for at once', 'CPU a call, µs', 'Bytes a waiting call'], ...rows],
    goals: [
      atMost('time a call, 100,000 / 25,000', pairedRatio(...micros).ratio, 1.3),
      atMost('bytes a waiting call', clients[0].bytes, 2047),
    ],
  };
}
