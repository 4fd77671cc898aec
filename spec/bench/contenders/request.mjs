import { request } from 'qhttp-ts';
import { promisePool } from '../harness/lists.mjs';

export default (url, { inFlight }) => ({
  list: promisePool(inFlight, async (path) => (await request(url + path)).body),
});
