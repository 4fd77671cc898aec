import { createClient } from 'qhttp-ts';
import { checkSmall } from '../harness/content.mjs';
import { promisePool } from '../harness/lists.mjs';

export default function (url, { inFlight, asksAtOnce = false }) {
  const api = createClient(url, { concurrency: inFlight });
  const atOnce = async (paths) => void (await Promise.all(paths.map((path) => api.get(path).then(check))));
  const check = ({ body }) => checkSmall(body);
  return { list: asksAtOnce ? atOnce : promisePool(inFlight, async (path) => (await api.get(path)).body) };
}
