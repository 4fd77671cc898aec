import { readFile } from 'node:fs/promises';
import { text } from 'node:stream/consumers';
import { download, request } from '../../lib/index.js';
import { apiOn } from '../client/support.js';
import { scratchFile } from '../queue/helpers.js';
import { client } from '../support/client.js';

/** The queue's second GET, which under `concurrency` starts before its turn. */
function fromQueue(url, options) {
  const { origin, pathname, search } = new URL(url);
  const skipFirst = (request, next) => (request.context.isFirst ? new Response('first') : next(request));
  const use = [skipFirst, ...(options.use ?? [])];
  const http = client(origin, { followRedirects: true, failOnStatus: true, ...options, use });
  http.get('/first', { context: { isFirst: true } });
  return http.wait(http.get(pathname + search)).then((result) => result.text());
}

async function fromManager(url, options) {
  const to = await scratchFile();
  await download(url, { to, proxy: null, retry: 0, ...options });
  return readFile(to, 'utf8');
}

/**
 * Every way to GET `url` under a client's options, giving the body as text. Where `wraps` is set, what a middleware throws
 * is the `cause`.
 */
export const FRONTS = [
  { name: 'a client', get: async (url, options) => (await apiOn(undefined, options).get(url)).text() },
  { name: 'extend()', get: async (url, options) => (await apiOn(undefined).extend(options).get(url)).text() },
  { name: 'stream()', get: async (url, options) => text((await apiOn(undefined, options).stream(url)).body) },
  { name: 'request()', get: async (url, options) => (await request(url, { proxy: null, ...options })).text() },
  { name: 'fetch', isFetch: true, get: async (url, options) => (await apiOn(undefined, options).fetch(url)).text() },
  { name: 'a queue', wraps: true, get: fromQueue },
  {
    name: 'a queue with concurrency',
    wraps: true,
    get: (url, options) => fromQueue(url, { concurrency: 4, ...options }),
  },
  { name: 'a download', wraps: true, isTransfer: true, get: fromManager },
];

/** Reads all that is made at first use, and changes nothing. */
export const LOOKERS = {
  'passes it on': (request, next) => next(request),
  'passes on a spread copy': async (request, next) => {
    const response = await next({ ...request });
    void [response.url, response.headers];
    return response;
  },
};
