import { compare, smallGets } from '../harness/compare.mjs';
import { controlOf, ours, peers } from '../harness/entrants.mjs';

export const title = "A client's 1 KiB GETs over HTTPS, 16 in flight, answered at once";
export const rounds = 12;

export async function run(stage) {
  const { pool, got } = peers();
  const client = ours('`client.get`, from 16 loops', 'client', { inFlight: 16 });
  const atOnce = ours('`client.get`, all asked for at once', 'client', { inFlight: 16, asksAtOnce: true });
  const standings = await compare(stage, {
    origin: (await stage.nginx()).https,
    contenders: [client, atOnce, pool, controlOf(pool), got],
    base: pool,
    work: smallGets(),
  });
  return {
    table: standings.table(),
    rates: standings.rates(),
    goals: [standings.goal(client, pool, 0.9), standings.goal(client, got, 5)],
  };
}
