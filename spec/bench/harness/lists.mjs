import { checkSmall } from './content.mjs';

/** The small promise pool that users write: `inFlight` loops share one list. `get(path)` gives a body. */
export const promisePool = (inFlight, get) => async (paths) => {
  const rest = paths.values();
  async function work() {
    for (const path of rest) checkSmall(await get(path));
  }
  await Promise.all(Array.from({ length: inFlight }, work));
};

export const joinChunks = (chunks) => (chunks.length === 1 ? chunks[0] : Buffer.concat(chunks));
