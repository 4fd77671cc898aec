import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { cacheStores, interceptors, Pool } from 'undici';
import { promisePool } from '../harness/lists.mjs';

/** With a `folder`, the cache is in SQLite there. */
export default function (url, { folder }) {
  const store = folder
    ? new cacheStores.SqliteCacheStore({ location: join(folder, `${randomUUID()}.db`) })
    : new cacheStores.MemoryCacheStore();
  const pool = new Pool(url, { connections: 16 }).compose(interceptors.cache({ store, type: 'private' }));
  return {
    list: promisePool(16, async (path) => (await pool.request({ origin: url, method: 'GET', path })).body.bytes()),
  };
}
