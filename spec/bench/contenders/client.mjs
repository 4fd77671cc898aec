import { createClient } from 'qhttp-ts';
import { checkSmall } from '../harness/content.mjs';
import { promisePool } from '../harness/lists.mjs';

const MIDDLEWARE = {
  plain: (request, next) => next(request),
  async: async (request, next) => await next(request),
};

export default function (url, { inFlight, asksAtOnce = false, middleware }) {
  const api = createClient(url, {
    concurrency: inFlight,
    ...(middleware && { use: Array(3).fill(MIDDLEWARE[middleware]) }),
  });
  const atOnce = async (paths) => void (await Promise.all(paths.map((path) => api.get(path).then(check))));
  const check = ({ body }) => checkSmall(body);
  return { list: asksAtOnce ? atOnce : promisePool(inFlight, async (path) => (await api.get(path)).body) };
}
