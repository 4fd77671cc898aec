import { fetch } from 'qhttp-ts';
import { promisePool } from '../harness/lists.mjs';

export default (url, { inFlight }) => ({
  list: promisePool(inFlight, async (path) => new Uint8Array(await (await fetch(url + path)).arrayBuffer())),
});
