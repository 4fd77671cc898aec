import { atMost, figure, median, runRounds } from '../harness/stats.mjs';

export const title = 'Memory of a waiting command, its path included';
export const rounds = 1;

export async function run(stage) {
  const results = await runRounds(stage.rounds, [false, true], async (hasContext) => {
    const { run, stop } = await stage.contender({ file: 'stubbed-queue' }, { url: 'http://127.0.0.1' });
    return (await run('bytesEach', 500_000, hasContext).finally(stop)).value;
  });
  const [plain, inContext] = results.map(median);
  return {
    table: [
      ['A waiting GET, its path included', 'Bytes'],
      ['With no async context', figure(plain)],
      ['Queued inside `AsyncLocalStorage.run`', figure(inContext)],
    ],
    goals: [atMost('bytes a waiting command', Math.max(plain, inContext), 299)],
  };
}
