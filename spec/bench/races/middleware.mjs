import { compare, smallGets } from '../harness/compare.mjs';
import { controlOf, ours } from '../harness/entrants.mjs';

export const title = "A client's 1 KiB GETs over HTTPS, 16 in flight, through three middlewares that pass them on";
export const rounds = 8;

export async function run(stage) {
  const without = ours('No middleware', 'client', { inFlight: 16 });
  const plain = ours('Three that return `next(request)`', 'client', { inFlight: 16, middleware: 'plain' });
  const awaiting = ours('Three that await it', 'client', { inFlight: 16, middleware: 'async' });
  const standings = await compare(stage, {
    origin: (await stage.nginx()).https,
    contenders: [plain, awaiting, without, controlOf(without)],
    base: without,
    work: smallGets(),
  });
  return { table: standings.table(), goals: [plain, awaiting].map((each) => standings.goal(each, without, 0.9)) };
}
