// What the races of the cache share.
import { compare, smallGets } from './compare.mjs';
import { controlOf } from './entrants.mjs';

/** 100 URLs of 1 KiB. */
export const PATHS = Array.from({ length: 100 }, (_, index) => `/small?${index}`);

/** nginx, with this Cache-Control on every answer. */
export const startOrigin = (stage, control) => stage.nginx({ locations: `add_header Cache-Control "${control}";` });

/** Races `subject` against `base` over `PATHS`, and wants it `bound` times as fast. */
export async function raceCaches(stage, origin, subject, base, bound, warmUps) {
  const gets = smallGets({ paths: PATHS });
  // A URL's first answer takes another way through a cache than its later ones, which must not fall into a round.
  async function prepare(run, ...rest) {
    await run('list', PATHS, warmUps);
    return gets.prepare(run, ...rest);
  }
  const standings = await compare(stage, {
    origin,
    contenders: [subject, base, controlOf(base)],
    base,
    work: { ...gets, prepare },
  });
  return { table: standings.table(), goals: [standings.goal(subject, base, bound)] };
}
