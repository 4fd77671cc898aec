import { randomUUID } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { createClient } from 'qhttp-ts';
import { MIB } from '../harness/content.mjs';
import { promisePool } from '../harness/lists.mjs';

function heldMib() {
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  return (heapUsed + external) / MIB;
}

/** With a `folder`, the cache is on disk below it. */
export default function (url, { folder, maxSize }) {
  const directory = folder && join(folder, randomUUID());
  const api = createClient(url, { cache: { directory, maxSize } });
  const files = () =>
    readdirSync(directory, { recursive: true }).map((name) =>
      statSync(join(directory, name), { throwIfNoEntry: false }),
    );
  return {
    list: promisePool(16, async (path) => (await api.get(path)).body),

    /** Fetches `path` under `count` queries that have not been used. */
    async fill(path, count) {
      await Promise.all(Array.from({ length: count }, async () => void (await api.get(`${path}?${randomUUID()}`))));
    },

    weigh: () => ({
      heldMib: heldMib(),
      diskMib: directory ? files().reduce((sum, file) => sum + (file?.isFile() ? file.blocks * 512 : 0), 0) / MIB : 0,
    }),
  };
}
