import { pipeline } from 'node:stream/promises';
import { promisePool } from '../harness/lists.mjs';

export default (url, { inFlight }) => ({
  list: promisePool(inFlight, async (path) => new Uint8Array(await (await fetch(url + path)).arrayBuffer())),
  stream: async (path, to) => pipeline((await fetch(url + path)).body, to),
});
